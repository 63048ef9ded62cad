"""Units, traces, findings, errors and the clock. Imports nothing of the rest."""
