"""Multilevel splitting for extinction risks too small to count, in the form of a weighted ensemble.

Runs advance together through short stages. After each, they are ranked by a score of how near they are
to extinction, and levels are drawn wherever the weight beyond them halves. Each band between two levels
is resampled to the same number of runs, which share its weight (Huber and Kim 1996). Every run keeps
its weight in expectation, so the estimate is unbiased whatever the score; a poor score only widens the
spread between repeats.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartments.arguments import Array
from compartments.seeds import seed_key
from gillespie import engine
from gillespie.batch import Batch
from gillespie.ensembles.plan import Plan
from gillespie.kernel.layout import EXTINCTION_TIME

_RUNS, _RESAMPLING = 1, 2
# Runs that weigh far less than the risk already found can add nothing to it.
_NEGLIGIBLE = 0.01


class Extinctions(NamedTuple):
    """Each extinction seen: its time, the probability that it stands for, and the repeat that saw it."""

    times: Array
    weights: Array
    repeats: Array


def split(
    plan: Plan, repeats: int, safety: Callable[[int, Array], Array], threads: int, report: Callable[[float], None]
) -> Extinctions:
    """Follow ``repeats`` independent ensembles of ``plan.runs`` runs through the stages in ``plan.times``.

    ``safety(k, states)`` scores the states at time ``k``; the lowest are the nearest to extinction.
    """
    system, (parameters, initial, _) = plan.model.core.system, plan.cases
    states = np.repeat(initial, repeats * plan.runs, axis=1)
    weights, owner = np.full(states.shape[1], 1 / plan.runs), np.repeat(np.arange(repeats), plan.runs)
    generator = np.random.default_rng(seed_key(plan.seed, _RESAMPLING))
    found, seen = np.zeros(repeats), []
    empty = np.empty(0)
    template = Batch(system, empty, parameters, empty, empty, empty, empty, empty, tuple(range(system.size)))
    template = replace(template, method=plan.method, tolerance=plan.tolerance, step=plan.step, stop_at_extinction=True)
    for stage in range(1, len(plan.times)):
        numbers = np.arange(len(weights))
        batch = replace(
            template, times=plan.times[stage - 1 : stage + 1], initial=states, shifts=np.zeros(len(weights))
        )
        batch = replace(batch, cases=numbers, streams=numbers, key=seed_key(plan.seed, _RUNS, stage), resumed=stage > 1)
        values, statistics = engine.run(batch, threads)
        alive = np.isnan(statistics[EXTINCTION_TIME])
        seen.append((statistics[EXTINCTION_TIME, ~alive], weights[~alive], owner[~alive]))
        found += np.bincount(owner[~alive], weights[~alive], repeats)
        if not alive.any():
            break
        states, weights, owner = values[:, alive, -1], weights[alive], owner[alive]
        scores, edges = safety(stage, states), np.searchsorted(owner, np.arange(repeats + 1))
        chosen, shares = [], []
        for repeat, (first, last) in enumerate(zip(edges, edges[1:], strict=False)):
            if last > first:
                picks, share = _resample(scores[first:last], weights[first:last], found[repeat], plan.runs, generator)
                chosen.append(first + picks)
                shares.append(share)
        picks = np.concatenate(chosen)
        states, weights, owner = states[:, picks], np.concatenate(shares), owner[picks]
        report(stage)
    return Extinctions(*map(np.concatenate, zip(*seen, strict=True)))


def _resample(
    scores: Array, weights: Array, found: float, runs: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Which runs go on, each as often as it is copied, and their new weights."""
    order = np.argsort(scores)
    scores, beyond = scores[order], np.cumsum(weights[order])
    last_equal = np.searchsorted(scores, scores, side="right") - 1
    level = np.floor(np.log2(beyond[last_equal] / beyond[-1] + _NEGLIGIBLE * found / beyond[-1] + 1e-280) - 1e-9)
    ends = np.append(np.flatnonzero(np.diff(level)), len(level) - 1)
    tops = beyond[ends]
    bottoms, copies = np.append(0.0, tops[:-1]), max(1, runs // len(ends))
    spots = (np.arange(copies) + generator.random((len(ends), 1))) / copies
    picks = np.searchsorted(beyond, bottoms[:, None] + spots * (tops - bottoms)[:, None])
    return order[np.minimum(picks, ends[:, None]).ravel()], np.repeat((tops - bottoms) / copies, copies)
