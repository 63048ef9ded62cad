"""The command line."""

from emcbench.cli.app import main

__all__ = ["main"]
