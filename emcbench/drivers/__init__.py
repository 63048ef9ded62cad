"""Instrument roles, the VISA link, and one driver a family."""
