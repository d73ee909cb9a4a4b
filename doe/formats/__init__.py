"""Files to models and tables."""
