"""Expressions as a shared graph, with their parser, values, bounds and derivatives.

It imports only the errors and the limits.
"""
