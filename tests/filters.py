"""Models with data whose likelihood can be had without a particle filter."""

import math

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from support import model

import episeason as es

SIZE = 30
SEASONAL = model(
    {"S": "30 - i0", "I": "i0"},
    ("beta * (1 + 0.6 * cos(2 * pi * t)) * S * I / 30", {"S": -1, "I": 1}, True),
    ("6 * I", {"I": -1, "S": 1}),
    parameters={"beta": 12, "i0": 8, "rho": 0.5},
    period=1,
    infected=["I"],
)
ILL = {0.15: 21, 0.3: 15, 0.55: 4, 0.9: 11}
FOUND = {0.1: 2, 0.3: 11, 0.45: math.nan, 0.6: 3, 0.9: 7}
REPORTED = SEASONAL.replace(
    observed={
        "ill": {"law": "poisson(I)", "times": list(ILL), "values": list(ILL.values())},
        "found": {"law": "binomial(e1, rho)", "times": list(FOUND), "values": list(FOUND.values())},
    }
)


def forward(factors=lambda t: 1.0):
    """`REPORTED`'s log-likelihood and its last law of I, by the master equation over (I, recoveries reported)."""
    I, mass = np.arange(SIZE + 1.0)[:, None], np.zeros((SIZE + 1, 45))
    mass[8, 0], total, start = 1, 0.0, 0.0

    def slope(t, flat):
        p = flat.reshape(mass.shape)
        up, down = 12 * factors(t) * (1 + 0.6 * math.cos(2 * math.pi * t)) * (SIZE - I) * I / SIZE * p, 6 * I * p
        change = -up - down
        change[1:] += up[:-1]
        change[:-1] += down[1:] / 2
        change[:-1, 1:] += down[1:, :-1] / 2
        return change.ravel()

    for end in sorted({*ILL, *FOUND}):
        mass = solve_ivp(slope, (start, end), mass.ravel(), rtol=1e-7, atol=1e-11).y[:, -1].reshape(mass.shape)
        mass = mass * (stats.poisson.pmf(ILL[end], I) if end in ILL else 1)
        if end in FOUND:
            kept = mass.sum(axis=1) if math.isnan(FOUND[end]) else mass[:, FOUND[end]]
            mass = np.pad(kept[:, None], ((0, 0), (0, 44)))
        total, mass, start = total + math.log(mass.sum()), mass / mass.sum(), end
    return total, mass.sum(axis=1)


COUNTS = [9, 5, 8, 4, 6, 7, 10, 3]
ARRIVALS = model(
    {"X": 0},
    ("c", {"X": 1}),
    parameters={"c": 9, "rho": 0.5},
    observed={"seen": {"law": "binomial(e0, rho)", "times": list(range(1, 9)), "values": COUNTS}},
)
"""Its reports are Poisson with the mean c rho."""


def school(outside):
    entry = {"file": outside / "inference/boarding_school_1978.csv", "time_column": "day", "column": "in_bed"}
    events = ("1.9 * S * I / 763", {"S": -1, "I": 1}, True), ("0.5 * I", {"I": -1})
    return model({"S": 762, "I": 1}, *events, infected=["I"], observed={"in_bed": entry | {"law": "poisson(I)"}})


def outbreak(number, event="e1", **values):
    """An SIR of 400 with the reports of its run ``number``: of infections (e0) or of removals (e1)."""
    times, law = np.arange(1, 13), f"binomial({event}, 0.6)"
    sir = model(
        {"S": 390, "I": 10},
        ("beta * S * I / 400", {"S": -1, "I": 1}, True),
        ("gamma * I", {"I": -1}),
        parameters={"beta": 1.2, "gamma": 0.5, **values},
        infected=["I"],
        observed={"cases": {"law": law}},
    )
    reports = es.simulate(sir, [0, *times], seed=2024, first_run=number, observe=True)["cases"].values[0, 1:]
    return sir.replace(observed={"cases": {"law": law, "times": times, "values": reports}})
