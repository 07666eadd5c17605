"""`yearclass study`: run a published study or a study file."""

import argparse
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from yearclass.exceptions import InputError, unknown_name
from yearclass.simulation.clusters import dask_executor, mpi_executor
from yearclass.simulation.results import SweepResults
from yearclass.studies.from_file import FileStudy
from yearclass.studies.study import Study, named_studies

SHOWN_PROBLEMS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = named_studies()
    parser.add_argument("name", metavar="NAME", help=f"{', '.join(studies)}, or a study file (.toml)")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder; a rerun resumes in it")
    parser.add_argument("--replicates", metavar="N", type=int, help="data sets a scenario; more extend the folder")
    parser.add_argument("--seed", metavar="S", type=int, help="the seed of all random numbers (default: the study's)")
    parser.add_argument("--workers", metavar="W", type=int, help="threads or Dask workers (default: the CPUs granted)")
    parser.add_argument("--estimators", metavar="A,B", help="the estimators to run (default: the study's)")
    parser.add_argument("--shard", metavar="I/N", default="1/1", help="do the Ith of N shares, counted from 1")
    parser.add_argument("--executor", choices=["threads", "mpi", "dask"], default="threads", help="default: threads")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler (default: a new local cluster)")
    parser.add_argument("--allow-code", action="store_true", help="run the Python functions that a study file names")
    helps: dict[str, list[str]] = {}
    for name, study in studies.items():
        for option, purpose in study.options.items():
            helps.setdefault(option, []).append(f"{name}: {purpose}".replace("%", "%%"))
    for option, purposes in helps.items():
        parser.add_argument(f"--{option.replace('_', '-')}", help="; ".join(purposes))
    parser.set_defaults(study_options=list(helps))


def run(arguments: argparse.Namespace) -> int:
    if arguments.scheduler is not None and arguments.executor != "dask":
        raise InputError("--scheduler is the address of a Dask scheduler, so it needs --executor dask")
    if arguments.workers is not None and (arguments.executor == "mpi" or arguments.scheduler is not None):
        raise InputError("--workers is for threads or a local Dask cluster; mpiexec or the scheduler sets the number")
    if not (shard := re.fullmatch(r"(\d{1,9})/(\d{1,9})", arguments.shard)) or not 1 <= int(shard[1]) <= int(shard[2]):
        raise InputError(f"--shard must be I/N with I from 1 to N, such as 2/8, not {arguments.shard!r}")
    study = _study(arguments)
    names = None if arguments.estimators is None else [name.strip() for name in arguments.estimators.split(",")]
    sweep = study.design(names, arguments.seed)
    replicates = study.replicates if arguments.replicates is None else arguments.replicates
    settings = {"replicates": replicates, "folder": arguments.out, "shard": (int(shard[1]), int(shard[2]))}
    with _stopping_on_terminate():
        if arguments.executor == "threads":
            results = sweep.run(workers=arguments.workers, **settings)
        else:
            mpi = arguments.executor == "mpi"
            with mpi_executor() if mpi else dask_executor(arguments.scheduler, arguments.workers) as executor:
                if executor is None:
                    return 0
                results = sweep.run(executor=executor, **settings)
    written = study.write(results, arguments.out)
    # The last shard may have ended meanwhile, and this partial summary must not replace its whole one.
    if results.missing(replicates) and not (latest := SweepResults.read(arguments.out)).missing(replicates):
        results, written = latest, study.write(latest, arguments.out)
    _tell(study, results, replicates, written)
    return 0


def _study(arguments: argparse.Namespace) -> Study:
    studies, name = named_studies(), arguments.name
    given = {key: value for key in arguments.study_options if (value := getattr(arguments, key)) is not None}
    if name in studies:
        return studies[name](**given)
    if name.lower().endswith(".toml") or os.path.isfile(name):
        return FileStudy(name, arguments.allow_code, **given)
    raise unknown_name("study", name, studies)


@contextmanager
def _stopping_on_terminate() -> Iterator[None]:
    """A scheduler's SIGTERM acts as Ctrl-C does, so the rows in hand are saved."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _tell(study: Study, results: SweepResults, replicates: int, written: list[Path]) -> None:
    problems = results.problems()
    notes = [f"{one['estimator']}, {one['fits']:,} fits, {one['status']}: {one['reason']}" for one in problems]
    if len(notes) > SHOWN_PROBLEMS:
        notes[SHOWN_PROBLEMS:] = [f"{sum(one['fits'] for one in problems[SHOWN_PROBLEMS:]):,} more fits have a reason"]
    if missing := results.missing(replicates):
        notes.append(f"{missing:,} fits are still to be made; the summary covers those that are finished")
    elif not results.missing(replicates + 1):
        notes.append(f"the folder holds more than {replicates:,} replicates, and the summary covers them all")
    if len(written) == 1:
        notes.append("report.html needs the [report] extra: install yearclass[report] and run this again")
    for note in (*study.notes, *notes):
        print(f"note: {note}", file=sys.stderr)
    print(f"{len(results):,} fits")
    for path in written:
        print(f"wrote {path}")
