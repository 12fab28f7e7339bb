"""Whether a few infected spread: the uninfected background, the linearisation, Floquet theory and branching.

Of the other rooms it imports `ode`.
"""
