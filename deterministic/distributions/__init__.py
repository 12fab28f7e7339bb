"""The law of the counts without random numbers: the master equation and the linear-noise approximation.

Of the other rooms it imports `ode`.
"""
