"""EN 50561-1: broadband power-line modems."""
