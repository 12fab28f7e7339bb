import os

import h5py
import pytest

import episeason as es
from compartments.storage.atomic import require_writable


def test_long_names_are_kept_within_what_netcdf_reads_and_come_back(tmp_path):
    names = ["é" * 200 + "a", "é" * 200 + "b"]
    model = es.Model(compartments=dict.fromkeys(names, 5), events={"e" * 256: {"rate": 1, "change": {names[0]: 1}}})
    result = es.solve(model, [0, 1], count=["e" * 256])
    es.save_result(result, tmp_path / "a.nc")
    with h5py.File(tmp_path / "a.nc") as file:
        assert len(file) == 4 and max(len(name.encode()) for name in file) <= 255
    assert es.load_result(tmp_path / "a.nc").identical(result)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_a_file_may_have_the_longest_name_but_no_longer(tmp_path, suffix):
    result, path = es.solve(es.load("sir"), [0, 1]), tmp_path / suffix.rjust(255, "x")
    es.save_result(result.assign(each=("run", [1, 2])), path)
    assert path.exists() and len(list(tmp_path.iterdir())) == 1 + (suffix == ".csv")
    with pytest.raises(es.ModelError, match="over the limit"):
        es.save_result(result, tmp_path / suffix.rjust(256, "x"))


def test_a_job_with_the_longest_name_has_room_for_its_checkpoint(tmp_path):
    es.simulate(es.load("sis"), [0, 0.1], 2, 1, out=(path := tmp_path / ".nc".rjust(255, "x")))
    assert list(tmp_path.iterdir()) == [path]


def test_a_missing_drive_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(es.ModelError, match="no drive"):
        patch.setattr(os.path, "exists", lambda _: False)
        require_writable(tmp_path / "a.nc")
