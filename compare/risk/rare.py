"""The stages and the score that steer splitting, both taken from the theory.

A state's score is minus the logarithm of the branching process's chance that all its infected lines
die out before the horizon, so it weighs each infected type by what it is worth in that season.
"""

import math
from dataclasses import replace

import numpy as np

from compartments.arguments import Array
from compartments.errors import ModelError, SimulationError, warn
from compartments.expressions.evaluate import stacked
from compartments.progress import progress_bar
from compartments.results import with_whole_counts
from deterministic.invasion.branching import survival_along
from deterministic.invasion.terms import terms
from deterministic.ode.solve import Path, ode_path
from gillespie.engine import all_cores
from gillespie.ensembles.plan import Plan
from gillespie.particles.splitting import Extinctions, split

# Between two resamplings, the longest-lived infected have about this chance of moving on.
_TURNOVER = 0.2
_FEWEST_STAGES, _MOST_STAGES = 20, 20_000


def split_runs(plan: Plan, repeats: int, threads: int | None) -> Extinctions:
    """The extinctions that splitting finds over the span of ``plan``."""
    model, (start, until) = with_whole_counts(plan.model), plan.times
    infected = model.core.system.infected
    for importer in model.core.importers[:1]:
        warn(f"runs stop at the first extinction, though {importer} could bring the infection back")
    path = ode_path(model, start, until)
    stages = np.clip(math.ceil((until - start) * _slowest_exit(plan, path) / _TURNOVER), _FEWEST_STAGES, _MOST_STAGES)
    times = np.linspace(start, until, stages + 1)
    try:
        worth = -np.log1p(-np.minimum(survival_along(model, path, times, 1e-6), 1 - 1e-9))
        worth = worth / np.maximum(worth.max(axis=0), 1e-300) + 1e-9
    except (ModelError, SimulationError):  # any score is valid, and the infected total is a fair one
        worth = np.ones((len(infected), len(times)))

    def safety(stage: int, states: Array) -> Array:
        return (worth[:, stage, None] * states[infected]).sum(axis=0)

    with progress_bar("Splitting", stages) as report:
        return split(replace(plan, times=times), repeats, safety, threads or all_cores(), report)


def _slowest_exit(plan: Plan, path: Path) -> float:
    """The least, over the infected types, of the mean rate at which one individual leaves its type."""
    system, times = plan.model.core.system, np.linspace(plan.times[0], plan.times[-1], 50)
    leaving = [
        (j, rate)
        for (number, j), rate in terms(system, False).per_individual.items()
        if system.events[number].change.get(system.infected[j], 0) < 0
    ]
    rates = stacked(
        [rate for _, rate in leaving], system.inputs(plan.model.core.parameters, times, path(times)), len(times)
    )
    totals = (
        np.bincount([j for j, _ in leaving], np.nan_to_num(rates).mean(axis=1), len(system.infected))
        if leaving
        else np.zeros(1)
    )
    return float(totals[totals > 0].min(initial=1e12)) if totals.any() else 0.0
