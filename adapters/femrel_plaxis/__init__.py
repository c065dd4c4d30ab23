"""Plaxis 2D as the model, through its remote scripting server."""
