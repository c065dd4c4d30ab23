"""Serving a recording of the traffic with a Plaxis."""
