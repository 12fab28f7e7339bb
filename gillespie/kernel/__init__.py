"""The code that is generated for each model, and how it is compiled, cached and loaded.

It imports `gillespie.streams` and no other room.
"""
