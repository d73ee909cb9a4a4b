"""Stochastic Petri nets, with the semantics of Ajmone Marsan et al. (1995).

The markings are explored once for each shape, and the rates are filled in for each point.
"""
