"""Stochastic runs against deterministic theory: checks, risk studies, plots and the report."""

from compartments.moved import keep_addresses

keep_addresses(
    {
        "compare.verdicts": {"compare.checks.verdicts": "Check"},
        "compare.outbreak_studies": {"compare.studies.outbreaks": "outbreak_by_date threshold_scan"},
        "compare.size_studies": {"compare.studies.sizes": "convergence critical_size risk_by_trough"},
        "compare.study_plots": {"compare.studies.drawings": "by_date by_trough convergence critical threshold"},
    }
)
