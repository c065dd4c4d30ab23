"""The HTML report, plots and spreadsheets."""
