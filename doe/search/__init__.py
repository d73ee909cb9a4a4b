"""Searches for the best point of a space. They know no model: see `archive.Problem`."""
