"""The parts of the engines that are the same for every model, compiled once by numba.

They import `kernel.layout` and `gillespie.streams`, and are themselves imported only by the process that compiles
them (`gillespie.loops.export`).
"""
