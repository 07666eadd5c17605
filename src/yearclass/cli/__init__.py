"""The `yearclass` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from yearclass import __version__
from yearclass.cli._printing import printable
from yearclass.exceptions import YearclassError

BAD_INPUT = 2
NOT_CONVERGED = 3
FAILED_CHECK = 4
INTERRUPTED = 130
PIPE_CLOSED = 141

COMMANDS = {
    "assess": "Go from a stock's files to catch advice: fit, check, compare models, and forecast.",
    "fit": "Fit one model to a stock.",
    "advise": "Give reference points and catch scenarios from a saved fit, or from another tool's N and F.",
    "compare": "Set saved fits or models side by side.",
    "evaluate": "Test harvest rules in a closed loop.",
    "check": "Say what was read, what was assumed, and what is missing or odd.",
    "convert": "Write a stock as one long table.",
    "catch-curve": "Estimate total mortality from an age sample.",
    "study": "Run a simulation study.",
}


def exit_status(*, converged: bool, failed: bool) -> int:
    """Of a command that gives advice from a fit, which may have `failed` a check."""
    if not converged:
        return NOT_CONVERGED
    return FAILED_CHECK if failed else 0


def main(words: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if words is None else words)
    parser = argparse.ArgumentParser(prog="yearclass", description="Fish stock assessment.")
    parser.add_argument("--version", action="version", version=f"yearclass {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if words[:1] == [name]:  # import only the command that runs
            module = import_module(f"yearclass.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal cannot encode must not cost the result
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = int(arguments.run(arguments))
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as after `| head`; the flush at exit must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except YearclassError as error:
        print(printable(f"error: {error}"), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED
