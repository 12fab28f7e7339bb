"""Random years, and splitting far out."""

import time
from collections.abc import Iterator

from exact import SIR
from measure import Row, race, require_same

import episeason as es

SIS = es.load("sis")


def noise() -> Iterator[Row]:
    """The noise has next to no spread, so that both sides fire the same events."""
    varying = SIS.replace(
        noise={"f": {"law": "normal(1, 1e-4)", "every": 1}}, define={**SIS.define, "beta": f"f * {SIS.define['beta']}"}
    )
    for options in ({}, {"method": "tau"}, {"method": "euler", "step": 1 / 365}):
        (ours, runs), (plain, others) = race(
            *(lambda m=m, o=options: es.simulate(m, range(11), 1000, seed=1, threads=1, **o) for m in (varying, SIS)),
            rounds=7,
        )
        require_same(runs["I"][:, -1], others["I"][:, -1], "the last I")
        label = f"SIS with yearly noise / without, {options.get('method', 'exact')}"
        yield Row(label, ours / plain, 1.2, f"{ours:.3f} against {plain:.3f} s", ceiling=True)


def splitting() -> Iterator[Row]:
    model, seeds = SIS.with_values(N=340), (1, 2, 3)
    truth = es.persistence(model, method="master").risk_per_period
    ((seconds, runs),) = race(lambda: es.simulate(SIR, [0, 2], 512, seed=1, threads=1))
    allowed, began = 3e9 * seconds / float(runs["event_count"].sum()), time.perf_counter()
    for seed in seeds:
        found = es.persistence(model, method="splitting", seed=seed, threads=1)
        if found.interval[1] > 1.11 * found.risk_per_period or abs(found.risk_per_period / truth - 1) > 0.2:
            raise SystemExit(f"the risk is {truth:.3g}, and splitting says: {found}")
    ours = (time.perf_counter() - began) / len(seeds)
    yield Row(
        "a risk of 1e-12 to 10% / 3e9 SIR events",
        ours / allowed,
        1,
        f"{ours:.1f} against {allowed:.1f} s",
        ceiling=True,
    )
