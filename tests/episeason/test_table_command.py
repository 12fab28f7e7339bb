import tomllib

import pytest

import episeason as es
from episeason.cli.app import main


def test_the_toml_that_is_shown_reads_the_same_series(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(
        "date,town name,n\n2020-03-01,A,4\n2020-03-02,A,9\n2020-03-03,A,11\n2020-03-01,B,1\n"
    )
    with pytest.raises(SystemExit) as stop:
        main(["table", "t.csv", "--where", "town name=A", "--cumulative", "--plot", "t.png"])
    shown = capsys.readouterr().out
    assert stop.value.code == 0 and "2020-03-03" in shown and (tmp_path / "t.png").stat().st_size > 1000
    pasted = tomllib.loads(shown[shown.index("time_unit =") :])
    model = es.Model(compartments={"X": 0}, events={"infection": {"rate": "1", "change": {"X": 1}}}, **pasted)
    assert (model.observed["cases"]["starts"], model.observed["cases"]["values"]) == ((61, 62), (5, 2))
