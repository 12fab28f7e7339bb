import numpy as np
import pytest
import xarray as xr
from support import Z

import episeason as es

SIS, VALUES = es.load("sis").with_values(N=40), [1.6, 2, 2, 2.6]
DRAWS = xr.Dataset({"R0": (("chain", "draw"), np.reshape(VALUES, (2, 2)))})


@pytest.mark.parametrize("options", [{}, {"method": "splitting", "runs": 200}], ids=["counted", "split"])
def test_a_risk_by_a_date_is_the_mean_over_the_draws(options):
    def gone(R0):
        law = es.master_equation(SIS.with_values(R0=R0), [0, 1], distributions=True)
        return float(law["I_probability"][-1, 0])

    risk = es.extinction_risk(SIS, 1, parameters=DRAWS, seed=1, **options)
    error = np.log(risk.interval[1] / risk.probability) / 1.96
    assert abs(np.log(risk.probability / np.mean([gone(x) for x in VALUES]))) < Z * error < 0.4


def test_the_long_run_has_the_mean_and_the_range_of_the_draws():
    each = [es.persistence(SIS.with_values(R0=x)).risk_per_period for x in VALUES]
    found = es.persistence(SIS, parameters=DRAWS, seed=1)
    assert found.risk_per_period == pytest.approx(np.mean(each)) and "draws" in repr(found)
    assert found.interval == pytest.approx((each[-1], each[0]), rel=1e-4)
    assert es.persistence(SIS, parameters={"R0": VALUES}, seed=1).risk_per_period == found.risk_per_period
