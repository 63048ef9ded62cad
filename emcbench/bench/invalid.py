"""What ends a test and lets the run go on."""


class InvalidReadingError(Exception):
    """No valid reading can be had on this bench, so the test is inconclusive."""
