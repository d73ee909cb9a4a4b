"""Fault trees. They are block diagrams in terms of failures, and may also negate."""
