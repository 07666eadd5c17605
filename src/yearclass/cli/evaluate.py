"""`yearclass evaluate`: test a plan's procedures in a closed loop."""

import argparse
from pathlib import Path

from yearclass.cli._running import add_running_options, check_running_options, run_into_folder
from yearclass.io.stored.evaluation_plan import read_evaluation
from yearclass.io.stored.source import read_source
from yearclass.report.evaluation_report import write_evaluation
from yearclass.simulation.closed_loop.results import ClosedLoopResults


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="FIT", type=Path, help="a saved fit, its folder, or another tool's N and F")
    parser.add_argument("--plan", metavar="FILE", type=Path, required=True, help="the limit and the procedures (TOML)")
    add_running_options(parser, "the plan's")


def run(arguments: argparse.Namespace) -> int:
    check_running_options(arguments)
    plan = read_evaluation(arguments.plan, allow_code=arguments.allow_code)
    loop = plan.loop(read_source(arguments.source, plan.settings["fbar_ages"]), arguments.seed)
    replicates = plan.replicates if arguments.replicates is None else arguments.replicates

    def write(results: ClosedLoopResults) -> tuple[str, list[Path]]:
        return str(results), write_evaluation(results, arguments.out)

    run_into_folder(loop, replicates, arguments, write, lambda results: results.notes)
    return 0
