"""A job: the folder, lock, log, store and workers around an analysis."""
