"""Stochastic runs against deterministic theory: checks, risk studies, plots and the report."""
