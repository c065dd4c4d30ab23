"""The study: what is uncertain, what the model gets, and what counts as failure."""
