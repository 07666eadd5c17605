import sys

import pytest

from yearclass._extras import require


def test_an_import_that_loses_a_race_for_a_file_is_tried_again(tmp_path, monkeypatch):
    (tmp_path / "racing.py").write_text(
        "from pathlib import Path\n"
        "stamp = Path(__file__).with_name('stamp')\n"
        "if not stamp.exists():\n"
        "    stamp.write_text('the winner')\n"
        "    stamp.with_suffix('.tmp').replace(stamp)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert require("racing", "bayes", "sampling").stamp.read_text() == "the winner"
    del sys.modules["racing"]


def test_a_file_that_stays_missing_is_reported(tmp_path, monkeypatch):
    (tmp_path / "incomplete.py").write_text("open(__file__ + '.absent')\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(FileNotFoundError, match="absent"):
        require("incomplete", "bayes", "sampling")
