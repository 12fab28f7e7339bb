"""Which variant of a loop is being compiled. numba reads this once, and drops the branches that it rules out."""

FULL = True
"""False leaves out interventions, bursts and forcing tables, which a small model then need not wait for."""
