"""Repeats the checks of docs/validation.md on the installed emcbench. python -m validation

Nothing here imports emcbench in the clone's folder, where Python would find the source in place of the installation.
"""
