"""The checks of a comparison, each a number from the theory against an estimate from the runs.

They import the two engines, and no other room of `compare`.
"""
