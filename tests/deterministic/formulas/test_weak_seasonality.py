import numpy as np
import pytest
from support import SIR, model

import episeason as es

WEAK = SIR.with_values(N=1e4, i0=1, gamma=5, eps=0).replace(
    period=12, define={"beta": "R0 * gamma * (1 + eps * cos(2 * pi * t / 12))"}
)


@pytest.mark.parametrize(
    ("a0", "start", "expected"),
    [
        (10, 0.5, [0.157566]),
        (10, 2, [-0.245062]),
        (10, 3, [-0.446177]),
        (6, 0, [-0.887354, -0.848129, -0.841751]),
        (6, 3, [0.244552, 0.134715, 0.134939]),
    ],
)
def test_weak_seasonality(a0, start, expected):
    found = [
        es.seasonal_coefficient(a0, 5, 1e4, start=start, period=12, method=m)
        for m in ("exact", "bell", "cosine")[: len(expected)]
    ]
    assert found == pytest.approx(expected, abs=1e-6)
    assert es.final_size_sensitivity(WEAK.with_values(R0=a0 / 5), "eps", start) / 1e4 == pytest.approx(
        expected[0], abs=1e-6
    )


def test_final_sizes_without_seasons():
    assert [es.final_size(WEAK.with_values(R0=r)) for r in (2, 1.2)] == pytest.approx([7968.46, 3140.87], abs=0.005)


def test_two_populations_against_finite_differences():
    pair = model(
        {"S1": 19_999, "I1": 1, "R1": 0, "S2": 10_000, "I2": 0, "R2": 0},
        *((f"a * S{i} * I{3 - i} / 1e4", {f"S{i}": -1, f"I{i}": 1}, True) for i in (1, 2)),
        *((f"{b} * I{i}", {f"I{i}": -1, f"R{i}": 1}) for i, b in ((1, 6), (2, 4))),
        parameters={"eps": 0},
        define={"a": "7 * (1 + eps * cos(2 * pi * t / 12))"},
        period=12,
        infected=["I1", "I2"],
    )
    slopes = [
        np.diff([es.final_size(pair.with_values(eps=e), 1, name) for e in (-1e-4, 1e-4)])[0] / 2e-4 / N
        for name, N in (("R1", 2e4), ("R2", 1e4))
    ]
    assert es.two_population_coefficients(7, (6, 4), (2e4, 1e4), (1, 0), start=1, period=12) == pytest.approx(
        slopes, rel=1e-4
    )
