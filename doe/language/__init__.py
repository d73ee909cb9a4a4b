"""Expressions, units and distributions as users write them, with errors that point at them."""
