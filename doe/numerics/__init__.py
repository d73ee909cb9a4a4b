"""Numerical building blocks: derivatives, distributions, quadrature, graphs and fixed points.

The last axis of every array runs over the points of a batch. It has length 1 where all points share
the value. Callers silence numpy's floating-point warnings: infinities are ordinary here.
"""
