"""Linear models with random effects: each grouping of the runs adds a variance of its own."""
