"""Everything computed without random numbers: the ODE, and the theory that follows from a model."""

from compartments.moved import keep_addresses

keep_addresses(
    {
        "deterministic.solve": {"deterministic.ode.solve": "solve"},
        "deterministic.orbit": {"deterministic.ode.orbit": "periodic_orbit"},
    }
)
