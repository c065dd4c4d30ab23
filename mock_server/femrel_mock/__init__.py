"""A mock of the Plaxis scripting server, with a spring model of a wall behind it."""
