"""Arguments, progress and printing. Nothing else prints."""
