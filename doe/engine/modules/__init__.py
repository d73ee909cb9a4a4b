"""Solves many combinations of sizes from the parts of a model, each of which has only a few."""
