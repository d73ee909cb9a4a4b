"""What each column of a table of runs was taken for."""
