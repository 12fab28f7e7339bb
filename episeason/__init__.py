"""Seasonal epidemics in finite populations: simulate them exactly, derive their theory, compare the two.

Examples
--------
>>> import episeason as es
>>> round(es.r0(es.load("bombay-plague")), 5)
1.32564
"""

import importlib
from typing import Any

from episeason._shadowing import refuse_shadows

refuse_shadows()

# Each name is imported when it is first used, so that starting up costs nothing.
_HOMES = {
    "compartments.version": "__version__",
    "compartments.errors": "ModelError ModelWarning SimulationError",
    "compartments.model": "Model",
    "compartments.loading": "from_toml load",
    "compartments.catalogue": "models",
    "compartments.storage.results": "load_result save_result",
    "compartments.stratify": "stratify",
    "gillespie.simulate": "kernel_source simulate sweep",
    "deterministic.ode.solve": "solve",
    "deterministic.ode.orbit": "periodic_orbit",
    "deterministic.invasion.reproduction": (
        "control_effort growth_rate r0 reproductive_value type_reproduction_number"
    ),
    "deterministic.invasion.matrices": "age_structured_r0 discrete_r0 matrix_r0",
    "deterministic.invasion.branching": "extinction_probability",
    "deterministic.distributions.master": "master_equation",
    "deterministic.distributions.noise": "linear_noise",
    "deterministic.epidemic.course": "final_size final_size_sensitivity peak",
    "deterministic.epidemic.threshold": "final_size_bounds",
    "deterministic.formulas.sir": "latest_peak lauwerier_constant r0_upper_bound seir_peak sir_final_size sir_peak_time",
    "deterministic.formulas.weak_seasonality": "seasonal_coefficient two_population_coefficients",
    "deterministic.formulas.bell": "BellCurve",
    "compare.inference.estimation": "Fit",
    "compare.inference.fit": "fit",
    "compare.checks.verdicts": "Check",
    "compare.report.report": "Report compare",
    "compare.risk.result": "Risk",
    "compare.risk.extinction": "extinction_risk",
    "compare.studies.study": "Study",
    "compare.studies.outbreaks": "outbreak_by_date threshold_scan",
    "compare.studies.sizes": "convergence critical_size risk_by_trough",
    "compare.plots": "plot_ensemble plot_observed plot_survival",
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'episeason' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__
