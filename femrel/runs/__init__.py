"""Model runs: the store, retries, workers and the limit-state wrapper."""
