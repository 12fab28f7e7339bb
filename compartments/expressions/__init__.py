"""Expressions as a shared graph, with their parser, values, bounds and derivatives."""
