"""Everything computed without random numbers: the ODE, and the theory that follows from a model."""
