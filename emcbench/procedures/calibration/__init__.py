"""Calibration runs: plans like any other, whose product is a table for a bench."""
