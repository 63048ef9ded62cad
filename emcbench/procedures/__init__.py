"""The measurement sequences of the standards, and the steps that they share."""
