"""What users stored with a release must open in every later one. The files in tests/stored never change."""

import pickle
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import episeason as es
from gillespie.ensembles import chunks

STORED = Path(__file__).parents[1] / "stored" / "format-1"


def test_a_model_file_and_a_result_open_whole():
    model, result = es.load(STORED / "model.toml"), es.load_result(STORED / "result.nc")
    assert es.from_toml(result.attrs["model"]) == model and model.interventions["cull"]["every"] == 0.25
    assert result["I"].shape == (4, 3) and (result["S"] + result["I"] == 30).all() and result.attrs["seed"] == 1


def test_a_checkpoint_is_resumed(tmp_path, monkeypatch):
    shutil.copytree(STORED / "result.nc.chunks", tmp_path / "result.nc.chunks")
    monkeypatch.setattr(chunks, "make_chunk", lambda *_: pytest.fail("the stored chunk was not used"))
    resumed = es.simulate(es.load(STORED / "model.toml"), [0, 0.5, 1], 4, out=tmp_path / "result.nc")
    assert resumed.equals(es.load_result(STORED / "result.nc"))


def unpickled(name):
    return pickle.loads((STORED / name).read_bytes())


def test_a_pickled_model_opens_whole():
    model = unpickled("model.pickle")
    assert model == es.load(STORED / "model.toml")
    assert es.simulate(model, [0, 1], 2, seed=1).identical(
        es.simulate(es.load(STORED / "model.toml"), [0, 1], 2, seed=1)
    )


def test_pickled_results_open_whole():
    stored = unpickled("results.pickle")
    for name in ("Risk", "Report", "Check", "Fit", "BellCurve"):
        assert type(stored[name]) is getattr(es, name) and repr(stored[name])
    assert stored["Risk"].to_dict()["runs"] == 50 and stored["Report"].figures()["overview"].axes
    assert stored["Report"].to_dict()["checks"][0] == stored["Check"].to_dict()
    assert stored["Fit"].to_dict()["values"]["R0"] == pytest.approx(2, rel=1e-4)
    assert stored["Peak"].height == pytest.approx(es.peak(es.load("sir")).height)
    assert stored["Bounds"].lower == pytest.approx(50_000)
    for name in ("by_date", "threshold", "critical", "by_trough", "convergence"):
        assert stored[name].finding and stored[name].plot(Figure().subplots()).get_xlabel()


def test_pickled_functions_and_classes_are_those_of_today():
    stored = unpickled("names.pickle")
    assert len(stored) > 50 and all(value is getattr(es, name) for name, value in stored.items())


def test_a_checkpoint_of_a_catalogue_model_is_resumed(tmp_path, monkeypatch):
    shutil.copytree(STORED / "plague.nc.chunks", tmp_path / "plague.nc.chunks")
    monkeypatch.setattr(chunks, "make_chunk", lambda *_: pytest.fail("the stored chunk was not used"))
    plague = es.load("bombay-plague")
    with pytest.raises(es.ModelError, match="other settings"):
        es.simulate(plague.with_values(K=501), [7, 8], 4, out=tmp_path / "plague.nc")
    assert es.simulate(plague.with_values(K=500), [7, 8], 4, out=tmp_path / "plague.nc").attrs["seed"] == 1


def test_a_checkpoint_of_leaps_opens_whole_and_is_continued_only_with_a_warning(tmp_path):
    def resumed():
        return es.simulate(es.load(STORED / "model.toml"), [0, 1], 32, method="tau", out=tmp_path / "leaps.nc")

    shutil.copytree(STORED / "leaps.nc.chunks", tmp_path / "leaps.nc.chunks")
    whole = resumed()
    shutil.copytree(STORED / "leaps.nc.chunks", tmp_path / "leaps.nc.chunks")
    (tmp_path / "leaps.nc.chunks" / "0-1-16-32.npz").unlink()
    with pytest.warns(es.ModelWarning, match="1 of 2 chunks .* other rules for leaps"):
        mixed = resumed()
    assert mixed.isel(run=slice(16)).equals(whole.isel(run=slice(16))) and not mixed.equals(whole)
