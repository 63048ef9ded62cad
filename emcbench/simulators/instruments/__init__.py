"""Simulated instruments: one module a dialect."""
