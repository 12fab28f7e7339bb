"""The parts of the engines that are the same for every model. They are never run as Python, but translated to machine
code (`gillespie.kernel.translation`), once for all models. They import `gillespie.kernel` and `gillespie.streams`.
"""
