"""Reliability block diagrams: independent blocks, combined exactly by a decision diagram."""
