"""The best runs of the design, and those that meet the target."""
