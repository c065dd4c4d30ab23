"""From estimates in u-space to verdicts, warnings and partial factors."""
