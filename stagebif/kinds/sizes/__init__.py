"""Populations with a continuous distribution of age or size."""
