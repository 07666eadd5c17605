"""A folder holds one whole run, whatever stops the next."""

import errno
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest

import yearclass as yc
from tests.io.r_files import flstock, save_rds
from tests.io.samples import write_files
from yearclass import _files
from yearclass.cli import main
from yearclass.io.stored.output_folder import OutputFolder, write_summary

OLD, NEW, MINE = {"a": b"1", "b": b"1", "gone": b"1"}, {"a": b"2", "b": b"2", "added": b"2"}, {"mine": b"mine"}
CALLS = ("replace", "rename", "unlink", "rmdir", "mkdir", "fsync")
STORED = Path(__file__).parent / "stored"


def seen(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file() and path.name[0] != "."}


@pytest.fixture
def one_process(monkeypatch):
    """The switch cannot have a process of its own, so that it can be watched here."""
    monkeypatch.setattr(_files, "PATIENCE", 0.0)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(sys, "executable", "")


def before_each_call(patch, action):
    """Call `action` before each change to the file system, other than those that it makes itself."""
    busy = []

    def watched(call):
        def wrapper(*arguments, **options):
            if not busy:
                busy.append(True)
                try:
                    action()
                finally:
                    busy.clear()
            return call(*arguments, **options)

        return wrapper

    for name in CALLS:
        patch.setattr(os, name, watched(getattr(os, name)))


def with_old_run(path):
    OutputFolder(path, OLD).write(OLD)
    (path / "mine").write_bytes(b"mine")
    return OutputFolder(path, NEW)


KILLED = """
import os, signal, subprocess, sys
from yearclass.io.stored.output_folder import OutputFolder

subprocess.Popen.communicate = lambda *_, **__: os.killpg(0, signal.SIGKILL)
OutputFolder(sys.argv[1], ()).write({new})
"""


@pytest.mark.skipif(os.name != "posix", reason="it needs SIGKILL")
def test_a_switch_that_has_begun_outlives_a_kill_of_the_command(tmp_path):
    with_old_run(tmp_path)
    command = [sys.executable, "-c", KILLED.format(new=NEW), tmp_path]
    assert subprocess.run(command, stdout=subprocess.PIPE, start_new_session=True, check=False).returncode == -9
    assert seen(tmp_path) == NEW | MINE
    assert [path.name for path in tmp_path.glob(".*/**/*") if not path.is_dir()] == []


def test_a_power_cut_at_any_moment_leaves_ordinary_files_of_one_run(tmp_path, monkeypatch, one_process):
    folder, moments = with_old_run(tmp_path / "out"), []
    with monkeypatch.context() as patch:
        before_each_call(
            patch, lambda: moments.append(shutil.copytree(folder.path, tmp_path / str(len(moments)), symlinks=True))
        )
        folder.write(NEW)
    assert len(moments) > 10 and seen(folder.path) == NEW | MINE
    for left in moments:
        found = seen(left)
        assert len(set(found.values())) <= 2 and not any(path.is_symlink() for path in left.rglob("*"))
        OutputFolder(left, NEW)
        assert seen(left) in (OLD | MINE, NEW | MINE) and found.items() <= seen(left).items()
        assert len(list(left.iterdir())) == 5


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupt_or_a_full_disk_at_any_moment_leaves_one_whole_run(tmp_path, monkeypatch, one_process, stop):
    for moment in count():
        folder, calls = with_old_run(tmp_path / str(moment)), count()

        def fail(calls=calls, moment=moment):
            if next(calls) == moment:
                raise stop

        with monkeypatch.context() as patch:
            before_each_call(patch, fail)
            try:
                folder.write(NEW)
            except (KeyboardInterrupt, yc.YearclassError) as error:
                assert "as they were" not in str(error) or seen(folder.path) == OLD | MINE
        assert seen(folder.path) in (OLD | MINE, NEW | MINE)
        if next(calls) <= moment:
            break
    assert moment > 10


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks a file that is open")
@pytest.mark.parametrize("name", OLD)
def test_a_file_that_is_open_in_another_program_is_named_and_the_old_run_stays_whole(tmp_path, name):
    folder = with_old_run(tmp_path)
    with (tmp_path / name).open("rb"), pytest.raises(yc.YearclassError, match=f": {name} may be open in another"):
        folder.write(NEW)
    assert seen(tmp_path) == OLD | MINE
    folder.write(NEW)
    assert seen(tmp_path) == NEW | MINE


@pytest.mark.skipif(os.name != "posix", reason="most users of Windows cannot make a link")
def test_a_link_or_a_change_during_the_run_is_not_replaced(tmp_path):
    folder = with_old_run(tmp_path)
    (tmp_path / "b").unlink()
    (tmp_path / "b").symlink_to(tmp_path / "a")
    (tmp_path / "gone").write_text("edited")
    with pytest.raises(yc.InputError, match=r"b has changed.*gone has changed"):
        folder.write(NEW)
    assert seen(tmp_path) == OLD | MINE | {"gone": b"edited"}


def test_a_change_while_the_new_files_are_written_is_not_replaced(tmp_path, monkeypatch):
    folder = with_old_run(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda _: (tmp_path / "a").write_text("edited"))
    with pytest.raises(yc.InputError, match="a has changed"):
        folder.write(NEW)
    assert seen(tmp_path) == OLD | MINE | {"a": b"edited"}


def test_summaries_of_simulations_take_turns_and_keep_what_was_changed(tmp_path):
    write_files(tmp_path, {"summary.csv": "from a release without a list"})
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: write_summary(tmp_path, dict.fromkeys(("summary.csv", "b"), b"%d" % n)), range(8)))
    assert seen(tmp_path)["summary.csv"] == seen(tmp_path)["b"]
    (tmp_path / "summary.csv").write_text("edited")
    assert write_summary(tmp_path, {"summary.csv": b"new"})[-1].name == "summary.kept-2.csv"
    assert seen(tmp_path) == {
        "summary.csv": b"new",
        "summary.kept-1.csv": b"from a release without a list",
        "summary.kept-2.csv": b"edited",
    }


def test_new_advice_beside_a_fit_replaces_the_old_everywhere_and_other_advice_is_refused(tmp_path, capsys):
    out = tmp_path / "out"
    for name, f in (("old", 0.2), ("new", 0.3)):
        write_files(tmp_path, {name: f"limit = 60000\n[reference_points]\ntrigger = 84000\nf_msy = {f}\n"})
    options = ["--peels", "0", "--out", str(out), "--plan"]
    assert main(["assess", "--example", *options, str(tmp_path / "old")]) == 0
    before = seen(out)
    assert main(["advise", str(out), *options, str(tmp_path / "new")]) == 0
    after = seen(out)
    old, new = (f"{json.loads(files['advice.json'])['catch']:,.0f}".encode() for files in (before, after))
    assert all(
        b"than " + new in after[page] and b"than " + old not in after[page] for page in ("report.html", "advice.html")
    )
    assert all(after[name] == before[name] for name in ("fit.yearclass", "summary.csv", "models.csv"))
    yc.save(yc.VPA().fit(yc.example()), tmp_path / "other.yearclass")
    assert main(["advise", str(tmp_path / "other.yearclass"), *options, str(tmp_path / "new")]) == 2
    assert "another fit" in capsys.readouterr().err and seen(out) == after


def test_a_folder_of_version_1_opens_and_takes_new_advice(tmp_path, capsys):
    out = shutil.copytree(STORED / "folder_1", tmp_path / "out")
    before = seen(out)
    assert main(["advise", str(out), "--out", str(out), "--peels", "0", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["catch"] == json.loads(seen(out)["advice.json"])["catch"]
    assert seen(out)["fit.yearclass"] == before["fit.yearclass"]


@pytest.mark.parametrize("command", ["assess", "advise"])
def test_results_beside_the_data_are_not_read_as_data(command, tmp_path):
    """The tables for TAF have the names and the layout of a stock's, and of another tool's N and F."""
    fit = yc.VPA().fit(yc.example())
    save_rds(tmp_path / "stock.rds", flstock(fit.stock, stock_n=fit.numbers, harvest=fit.fishing_mortality))
    write_files(tmp_path, {"plan.toml": "limit = 60000\n[reference_points]\ntrigger = 84000\nf_msy = 0.2\n"})
    before = yc.read(tmp_path), yc.read_assessment(tmp_path)
    source = ["--example", "--model", "vpa", "--peels", "0"] if command == "assess" else [str(tmp_path)]
    assert main([command, *source, "--plan", str(tmp_path / "plan.toml"), "--out", str(tmp_path)]) in (0, 4)
    assert (tmp_path / "taf_natage.csv").exists()
    assert [one.notes for one in before] == [yc.read(tmp_path).notes, yc.read_assessment(tmp_path).notes]
