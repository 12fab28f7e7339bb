import math

import numpy as np
import pytest
from support import PLAGUE

import episeason as es


def test_the_bell_curve_and_its_inversions():
    found = [es.BellCurve().from_first_cases(y0) for y0 in (1, 2, 3)]
    assert [e.x0 for e in found] == pytest.approx([57_368, 35_439, 28_203], abs=0.5)
    assert [7 / e.removal for e in found] == pytest.approx([1.62, 3.02, 4.27], abs=0.005)
    assert [e.R0 for e in found] == pytest.approx([1.092, 1.172, 1.244], abs=5e-4)
    assert 7 * found[0].doubling_time == pytest.approx(12.2, abs=0.05) and es.BellCurve(A=989).from_first_cases(
        1
    ).x0 == pytest.approx(69_183, abs=0.5)
    for A, mild, severe in ((890, 1.00448, 224.2), (989, 1.00498, 201.7)):
        low, high = es.BellCurve(A=A).from_population(1e6)
        assert (
            math.isclose(low.R, mild, abs_tol=5e-6)
            and math.isclose(high.R, severe, abs_tol=0.05)
            and high.x0 == pytest.approx(1e6)
        )


def test_the_bell_curve_fitted_to_thirty_weeks():
    curve = es.BellCurve.fit(np.arange(1, 31), PLAGUE.observed["deaths"]["values"][11:41])
    assert (curve.A, curve.B, curve.phi) == pytest.approx((874.755, 0.193592, 3.37206), rel=3e-6)
