"""Scheffé models for factors that sum to a constant."""
