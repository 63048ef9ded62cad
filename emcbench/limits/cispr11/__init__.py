"""The rules of CISPR 11 that choose a table and a column."""
