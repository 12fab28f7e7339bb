"""What users stored with a release must open in every later one. The files in tests/stored never change."""

import shutil
from pathlib import Path

import pytest

import episeason as es
from gillespie import ensemble

STORED = Path(__file__).parents[1] / "stored" / "format-1"


def test_a_model_file_and_a_result_open_whole():
    model, result = es.load(STORED / "model.toml"), es.load_result(STORED / "result.nc")
    assert es.from_toml(result.attrs["model"]) == model and model.interventions["cull"]["every"] == 0.25
    assert result["I"].shape == (4, 3) and (result["S"] + result["I"] == 30).all() and result.attrs["seed"] == 1


def test_a_checkpoint_is_resumed(tmp_path, monkeypatch):
    shutil.copytree(STORED / "result.nc.chunks", tmp_path / "result.nc.chunks")
    monkeypatch.setattr(ensemble, "make_chunk", lambda *_: pytest.fail("the stored chunk was not used"))
    resumed = es.simulate(es.load(STORED / "model.toml"), [0, 0.5, 1], 4, out=tmp_path / "result.nc")
    assert resumed.equals(es.load_result(STORED / "result.nc"))
