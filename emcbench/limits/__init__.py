"""Limits as data, and the rules that choose among them."""
