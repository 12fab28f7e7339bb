"""A model against data: the fit of its ODE, and the likelihood, fit and posterior of the stochastic model itself.

It imports the two engines, the plots and the wording, and no other room of `compare`.
"""
