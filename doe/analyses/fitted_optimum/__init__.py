"""The best setting of a table of runs, as its fitted models predict it."""
