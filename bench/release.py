"""This checkout against the last release, each compiled afresh and timed in turn."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from .timing import CHECKOUT, SHARED_DATA, duration, keep, one_core, show_limit

RELEASE, ROUNDS = "646257d", 5
SLOWEST, SLOWEST_COMPILING = 1.1, 0.5  # over the release's time
FASTER = {"a closed loop's year, refit": 1 / 1.5}
# The first two have a model.cfg. The last has none, so today's command searches over structures.
ASSESSED = {"sam/north-sea-cod": 1 / 2, "sam/northeast-arctic-cod": 1 / 3, "lowestoft/cod_northsea_2015": 1}
MOST_MB = 250
A_CHECK_FAILED = 4  # the exit status of a run that has all its results


def run_python(folder, *words, where=CHECKOUT):
    """With the package in `folder`. Returns the output, the CPU seconds with those of children, and the peak MB."""
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([sys.executable, *words], cwd=where, env=environment, text=True, **pipes) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, A_CHECK_FAILED):
        raise RuntimeError(f"{' '.join(map(str, words))} failed in {folder}:\n{output}")
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def compiled(revision, folder):
    """The CPU seconds of compiling a revision in `folder`. It then gets its bytecode, as an installed package has."""
    archive = folder.with_suffix(".tar")
    subprocess.run(["git", "archive", "--output", archive, revision], cwd=CHECKOUT, check=True)
    shutil.unpack_archive(archive, folder)
    taken = run_python(folder, "setup.py", "-q", "build_ext", "--inplace", where=folder)[1]
    run_python(folder, "-m", "compileall", "-q", "src", where=folder)
    return taken


def show_ratio(what, ours, theirs, limit):
    verdict = f"at most {limit:.2f}: {'met' if ours <= limit * theirs else 'MISSED'}"
    times = f"{duration(ours):>9}  release {duration(theirs):>9}"
    print(f"  {what:<50}{times}  {ours / theirs:5.2f} ({verdict})", flush=True)


def assessing(folder, case):
    """The CPU seconds and peak MB of the whole command."""
    with TemporaryDirectory() as out:
        return run_python(folder, "-m", "yearclass", "assess", SHARED_DATA / case, "--out", out)[1:]


def workloads(folder):
    """The seconds of each. They are the last line of the output, after any warnings."""
    return json.loads(run_python(folder, "-m", "bench.workloads")[0].splitlines()[-1])


def compare(new, old):
    rounds = [[workloads(one) for one in (new, old)] for _ in range(ROUNDS)]
    for what in rounds[0][0]:
        show_ratio(what, *(min(pair[side][what] for pair in rounds) for side in (0, 1)), FASTER.get(what, SLOWEST))
    for case, limit in ASSESSED.items() if SHARED_DATA.exists() else ():
        ours, theirs = map(min, zip(*([assessing(one, case) for one in (new, old)] for _ in range(3)), strict=True))
        name = Path(case).name
        show_ratio(f"assess, {name} ({ours[1]:.0f} MB, {theirs[1]:.0f} MB)", ours[0], theirs[0], limit)
        keep(f"assess-{name}", ours[0], theirs[0])
        show_limit("  its memory", ours[1], MOST_MB, "{:.0f} MB".format)


def run():
    with TemporaryDirectory() as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        show_ratio("compiling the last commit", compiled("HEAD", new), compiled(RELEASE, old), SLOWEST_COMPILING)
        with one_core():
            compare(new, old)
