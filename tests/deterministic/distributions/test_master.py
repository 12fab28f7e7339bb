import pytest
from scipy import stats
from support import PLAGUE, SMALL_SIR, births

import episeason as es


def test_the_master_equation_of_births_is_poisson():
    exact = es.master_equation(births("2 * (1 + cos(2 * pi * t))"), [0, 0.25], distributions=True).isel(time=1)
    assert exact["X_probability"].values == pytest.approx(stats.poisson.pmf(exact["X_count"], 0.818310), abs=1e-6)


def test_the_master_equation_of_a_small_sir():
    exact = es.master_equation(SMALL_SIR, [0, 0.25, 0.5])
    assert [exact[name][1] for name in ("S", "I", "S_sd", "I_sd", "extinct")] == pytest.approx(
        [26.23091, 11.04746, 18.46303, 7.40629, 0.208109], abs=5e-6
    )
    assert [exact[name][2] for name in ("S", "I", "extinct", "lost_mass")] == pytest.approx(
        [17.04497, 2.00883, 0.356286, 0], abs=5e-6
    )


@pytest.mark.parametrize(
    ("N", "expected"),
    [
        (50, 0.130881),
        pytest.param(150, 3.6595e-5, marks=pytest.mark.long),
        pytest.param(250, 9.6769e-9, marks=pytest.mark.long),
    ],
)
def test_rare_extinction_of_the_sis(N, expected):
    assert es.master_equation(es.load("sis").with_values(N=N), [0, 5])["extinct"][-1] == pytest.approx(
        expected, rel=1e-5, abs=0
    )


def test_mass_that_is_lost_is_reported():
    with pytest.warns(es.ModelWarning, match="lost"):
        exact = es.master_equation(births(45), [0, 1], max_states=70)
    assert exact["lost_mass"][-1] == pytest.approx(stats.poisson.sf(64, 45), rel=1e-6)


def test_a_large_state_space_is_refused():
    with pytest.raises(es.ModelError, match="too large"):
        es.master_equation(PLAGUE)
