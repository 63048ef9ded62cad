"""Conducted and radiated tests against a lab's own limit line."""
