"""One module for each part of the report: its findings, text, figures and tables."""
