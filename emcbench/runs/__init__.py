"""The plan file, the runner, and the record that a run leaves."""
