"""One command a file. Heavy imports stay inside the command, so that --help is quick."""
