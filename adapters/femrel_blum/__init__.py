"""Blum's method for a wall with one anchor, as a built-in model."""
