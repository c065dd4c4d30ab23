"""A Python function or an external command as the model."""
