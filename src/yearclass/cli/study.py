"""`yearclass study`: run a published study or a study file."""

import argparse
import os
from pathlib import Path

from yearclass.cli._running import add_running_options, check_running_options, run_into_folder
from yearclass.exceptions import unknown_name
from yearclass.simulation.results import SweepResults
from yearclass.studies.from_file import FileStudy
from yearclass.studies.study import Study, named_studies


def add_arguments(parser: argparse.ArgumentParser) -> None:
    studies = named_studies()
    parser.add_argument("name", metavar="NAME", help=f"{', '.join(studies)}, or a study file (.toml)")
    add_running_options(parser, "the study's")
    parser.add_argument("--estimators", metavar="A,B", help="the estimators to run; new ones are added to the folder")
    helps: dict[str, list[str]] = {}
    for name, study in studies.items():
        for option, purpose in study.options.items():
            helps.setdefault(option, []).append(f"{name}: {purpose}".replace("%", "%%"))
    for option, purposes in helps.items():
        parser.add_argument(f"--{option.replace('_', '-')}", help="; ".join(purposes))
    parser.set_defaults(study_options=list(helps))


def run(arguments: argparse.Namespace) -> int:
    check_running_options(arguments)
    study = _study(arguments)
    names = None if arguments.estimators is None else [name.strip() for name in arguments.estimators.split(",")]
    sweep = study.design(names, arguments.seed)
    replicates = study.replicates if arguments.replicates is None else arguments.replicates

    def write(results: SweepResults) -> tuple[str, list[Path]]:
        summary = study.summary(results) if len(results) else []
        scores = study.scores(results, summary) if summary else ""
        return f"{len(results):,} fits\n{scores}", study.write(results, arguments.out, summary)

    run_into_folder(sweep, replicates, arguments, write, lambda _: study.notes)
    return 0


def _study(arguments: argparse.Namespace) -> Study:
    studies, name = named_studies(), arguments.name
    given = {key: value for key in arguments.study_options if (value := getattr(arguments, key)) is not None}
    if name in studies:
        return studies[name](**given)
    if name.lower().endswith(".toml") or os.path.isfile(name):
        return FileStudy(name, arguments.allow_code, **given)
    raise unknown_name("study", name, studies)
