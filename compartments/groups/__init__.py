"""Larger models built from a small one: patches, age groups and stages.

It imports the model and all that lies below it.
"""
