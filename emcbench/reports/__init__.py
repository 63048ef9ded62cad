"""A stored run, written out for people."""
