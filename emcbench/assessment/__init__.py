"""What is worked out from stored runs: series production, comparisons and baselines."""
