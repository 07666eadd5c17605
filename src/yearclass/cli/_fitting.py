"""What the commands that fit a model share: their arguments, and a fit as JSON and as files."""

import argparse
from pathlib import Path

from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import add_reading_options, read_stock
from yearclass.data import Stock
from yearclass.diagnostics.checks import Checks
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, Model
from yearclass.inference.tables import standard_errors
from yearclass.io.cells.text import find_file
from yearclass.io.stored.model_file import MODELS, read_model
from yearclass.models.production import Production
from yearclass.simulation.example import example

FIT_KEYS = ("converged", "max_gradient", "log_likelihood", "years", "ages", "numbers", "ssb", "fbar", "recruitment")
CONFIGURATION = "model.cfg"


def add_stock_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", nargs="?", metavar="PATH", help="a stock in any format that yearclass reads")
    source.add_argument("--example", action="store_true", help="use the bundled simulated stock")
    choices = f"a model file, SAM's model.cfg, or one of {', '.join(MODELS)} (default: {default_model})"
    parser.add_argument("--model", metavar="NAME|FILE", help=choices)
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    add_reading_options(parser)


def stock_of(arguments: argparse.Namespace) -> Stock:
    return example() if arguments.example else read_stock(arguments)


def configuration(path: str | None) -> Path | None:
    """SAM's model.cfg in the stock's folder, if it has one."""
    found = find_file(Path(path).expanduser() / CONFIGURATION) if path and Path(path).expanduser().is_dir() else None
    return found if found is not None and found.is_file() else None


def model_of(word: str, path: str | None) -> Model:
    """The model that a name or a file stands for. The state-space model takes the settings of the stock's folder."""
    if (name := word.strip().lower().replace("-", "_")) in MODELS:
        if name == "state_space" and (settings := configuration(path)):
            print_notes([f"the settings of the state-space model are those of {settings}"])
            return read_model(settings)
        return MODELS[name]()
    if not any(mark in word for mark in "./\\") and not ((found := find_file(Path(word))) and found.is_file()):
        raise InputError(f"--model: {unknown_name('model', word, MODELS)}")
    return read_model(word)


def fit_of(model: Model, stock: Stock, label: str, path: str | None) -> Fit:
    """An error names the model by its `label`, and the stock by its `path`."""
    source = path or "the example"
    if not stock.ages.size and not isinstance(model, Production):
        raise InputError(
            f"{source} has no data by age, which {label} needs; fit catches and indices by year with --model production"
        )
    try:
        with working(printable(f"fitting {label}")):
            return model.fit(stock)
    except InputError as error:
        raise InputError(f"cannot fit {label} to {source}: {error}") from None


def points_of(fit: Fit) -> tuple[ReferencePoints | None, list[str]]:
    """The deterministic reference points or None, and their notes."""
    if fit.status.code == "not_finite":
        return None, []
    try:
        points = reference_points(fit)
        return points, list(points.notes)
    except InputError as error:
        return None, [f"There are no reference points: {error}"]


def fit_record(fit: Fit, checks: Checks, points: ReferencePoints | None, notes: list[str]) -> dict[str, object]:
    parameters = zip(fit.estimates.items(), standard_errors(fit), strict=True)
    return {
        "checks": checks.as_list(),
        **{key: getattr(fit, key) for key in (*FIT_KEYS, "catchability")},
        "parameters": {name: {"estimate": estimate, "se": se} for (name, estimate), se in parameters},
        "reference_points": None if points is None else points.as_dict(),
        "notes": notes,
    }
