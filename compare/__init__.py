"""Stochastic runs against deterministic theory: checks, risk studies, plots and the report."""

from compartments.moved import keep_addresses

keep_addresses(
    {
        "compare.verdicts": {"compare.checks.verdicts": "Check"},
    }
)
