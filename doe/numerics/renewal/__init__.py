"""A semi-Markov process at given times, from its Markov renewal equation."""

from doe.numerics.renewal.solver import Renewal

__all__ = ["Renewal"]
