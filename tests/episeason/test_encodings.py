import io
import json
import sys

import pytest

import episeason as es
from episeason.cli import main


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_output_to_a_file_that_is_not_utf8_does_not_fail(encoding, tmp_path, monkeypatch):
    def printed(*arguments):
        stream = io.TextIOWrapper(io.BytesIO(), encoding)
        monkeypatch.setattr(sys, "stdout", stream)
        with pytest.raises(SystemExit, match="^0$"):
            main([*arguments])
        stream.flush()
        return stream.buffer.getvalue()

    model = es.Model(end=1, compartments={"β": 1, "γé": 0}, events={"e": {"rate": "β", "change": {"β": -1, "γé": 1}}})
    model.save(path := tmp_path / "greek.toml")
    assert printed("solve", str(path))
    assert "β" in json.loads(printed("solve", str(path), "--json"))["data"]
    assert es.from_toml(printed("models", str(path)).decode()) == model
