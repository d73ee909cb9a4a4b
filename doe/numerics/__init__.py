"""Solvers that see only arrays.

The last axis of every array runs over the points of a batch. It has length 1 where all points
share the value. Callers silence numpy's floating-point warnings: infinities are ordinary here.
"""
