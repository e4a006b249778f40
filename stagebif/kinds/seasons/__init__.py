"""Differential equations whose forcing and pulses repeat with a period."""
