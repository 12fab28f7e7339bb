import sys
from pathlib import Path

import gillespie
from gillespie.kernel import native

HOME = str(Path(gillespie.__file__).parents[1])


def test_the_compiler_searches_the_folders_of_its_parent_in_order(tmp_path, monkeypatch):
    folders = [str(tmp_path / "first"), HOME, str(tmp_path / "last")]
    monkeypatch.setattr(sys, "path", folders)
    assert native._search_path()[:3] == folders


def test_the_compiler_never_takes_another_copy_of_the_package(tmp_path, monkeypatch):
    (tmp_path / "gillespie.py").touch()
    monkeypatch.setattr(sys, "path", [str(tmp_path), HOME])
    assert native._search_path()[0] == HOME
