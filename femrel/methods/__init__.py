"""Reliability methods. They know no adapter, file or terminal."""
