"""Simulated campaigns with known coefficients, for trying the pipeline and for testing it."""
