"""A user's script, for mypy to check against the installed wheel.

It is run with --warn-unused-ignores, so each wrong call below must be rejected, and with the code that is given.
"""

from typing import assert_type

import xarray as xr

import episeason as es

model = es.load("sis").with_values(N=50)
assert_type(model, es.Model)
assert_type(es.r0(model), float)
assert_type(es.simulate(model, [0, 1], runs=10, seed=1), xr.Dataset)
assert_type(es.extinction_risk(model, until=1).interval, tuple[float, float])
assert_type(es.compare(model)["mean"].verdict, str)
assert_type(es.particle_filter(model).log_likelihood, float)

es.r0("sis")  # type: ignore[arg-type]
es.simulate(model, run=10)  # type: ignore[call-arg]
es.simulat(model)  # type: ignore[attr-defined]
