"""Readers for the files that users bring: one module a format."""
