"""The parts of the engines that are the same for every model, compiled once by numba.

These modules are imported only by the process that compiles them (`gillespie.loops.export`).
"""
