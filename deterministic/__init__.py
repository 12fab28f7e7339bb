"""Everything computed without random numbers: the ODE, and the theory that follows from a model."""

from compartments.moved import keep_addresses

keep_addresses(
    {
        "deterministic.solve": {"deterministic.ode.solve": "solve"},
        "deterministic.orbit": {"deterministic.ode.orbit": "periodic_orbit"},
        "deterministic.reproduction": {
            "deterministic.invasion.reproduction": "control_effort growth_rate r0 reproductive_value type_reproduction_number"
        },
        "deterministic.matrices": {"deterministic.invasion.matrices": "age_structured_r0 discrete_r0 matrix_r0"},
        "deterministic.branching": {"deterministic.invasion.branching": "extinction_probability"},
        "deterministic.master": {"deterministic.distributions.master": "master_equation"},
        "deterministic.noise": {"deterministic.distributions.noise": "linear_noise"},
        "deterministic.bell": {"deterministic.formulas.bell": "BellCurve BellEpidemic"},
        "deterministic.sir": {
            "deterministic.formulas.sir": "LatestPeak SeirPeak latest_peak lauwerier_constant r0_upper_bound seir_peak sir_final_size sir_peak_time"
        },
        "deterministic.weak_seasonality": {
            "deterministic.formulas.weak_seasonality": "seasonal_coefficient two_population_coefficients"
        },
        "deterministic.threshold": {"deterministic.epidemic.threshold": "Bounds final_size_bounds"},
        "deterministic.fit": {"compare.inference.fit": "fit"},
        "deterministic.estimation": {"compare.inference.estimation": "Fit"},
    }
)
