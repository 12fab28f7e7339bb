"""Weighted populations of runs, which are resampled as they go.

It imports `ensembles` and the engine.
"""
