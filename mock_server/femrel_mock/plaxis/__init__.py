"""Input and Output as a script sees them, with the stand-in as their kernel."""
