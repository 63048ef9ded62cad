"""The procedures of CISPR 11."""
