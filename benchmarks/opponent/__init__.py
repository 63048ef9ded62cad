"""Awkward EUTs for the emission search, and their true margins. Only `scoring` calls emcbench."""
