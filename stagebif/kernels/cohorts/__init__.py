"""Structured populations through time."""
