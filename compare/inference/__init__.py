"""A model against data: observed series, likelihoods and fits.

It imports the two engines, and no other room of `compare`.
"""
