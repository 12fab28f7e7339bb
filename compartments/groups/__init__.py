"""Larger models built from a small one: patches and age groups.

It imports the model and all that lies below it.
"""
