import numpy as np
import pandas as pd
import pytest

import episeason as es

TIMES, WARM, COLD = [0, 0.25, 0.5, 0.75], [30, 40, 20, 10], [5, 10, 30, 25]


def town(values=(20, 20, 20, 21)):
    return es.Model(
        period=1,
        infected=["I"],
        outputs=["beta"],
        compartments={"S": 999, "I": 1},
        forcings={"heat": {"times": TIMES, "values": list(values)}},
        define={"beta": "heat / 2"},
        events={
            "infection": {"rate": "beta * S * I / (S + I)", "change": {"S": -1, "I": 1}, "transmission": True},
            "recovery": {"rate": "5 * I", "change": {"I": -1, "S": 1}},
        },
    )


def test_each_group_follows_its_own_forcing():
    both = es.solve(es.stratify(town(), ["a", "b"], np.eye(2), forcings={"heat": [WARM, COLD]}), [0, 0.4, 1])
    for group, values in (("a", WARM), ("b", COLD)):
        alone = es.solve(town(values), [0, 0.4, 1])
        assert both[f"I_{group}"].values == pytest.approx(alone["I"].values, 1e-7)
        assert both[f"beta_{group}"].values == pytest.approx(alone["beta"].values)


def test_contacts_take_the_forcing_of_the_group_that_is_infected():
    model = es.stratify(town(), 2, [[0.5, 0.5], [0.25, 0.75]], forcings={"heat": [30, 10]})
    assert es.r0(model) == pytest.approx(np.linalg.eigvals([[1.5, 1.5], [0.25, 0.75]]).max())


def test_every_spelling_gives_the_same_model(tmp_path):
    path = tmp_path / "cold.csv"
    path.write_text("time,heat\n" + "".join(f"{t},{x}\n" for t, x in zip(TIMES, COLD, strict=True)))
    expected = es.stratify(town(), ["a", "b"], forcings={"heat": [WARM, COLD]})
    for cold in (
        {"times": TIMES, "values": COLD},
        {"values": COLD},
        np.array(COLD),
        path,
        {"file": str(path)},
        pd.read_csv(path),
    ):
        for option in ("forcings", "values"):
            for column in ([WARM, cold], {"b": cold, "a": WARM}):
                assert es.stratify(town(), ["a", "b"], **{option: {"heat": column}}) == expected
    assert es.stratify(town(WARM), ["a", "b"], forcings={"heat": {"b": COLD}}) == expected


@pytest.mark.parametrize(
    "forcings", [{"hot": [1, 2]}, {"heat": [WARM]}, {"heat": {"c": WARM}}, {"heat": [WARM, [1]]}, {"heat": [1, None]}]
)
def test_a_wrong_forcing_is_refused(forcings):
    with pytest.raises(es.ModelError, match="forcings"):
        es.stratify(town(), ["a", "b"], forcings=forcings)
