"""What the commands that fit a model share: their arguments, and a fit as JSON and as files."""

import argparse
from pathlib import Path

from yearclass.advice.reference_points import ReferencePoints, reference_points
from yearclass.cli._printing import print_notes, printable
from yearclass.cli._progress import working
from yearclass.cli._reading import OF_STOCKS, OF_TABLES, add_reading_options, read_stock, refuse
from yearclass.data import Stock
from yearclass.diagnostics.checks import Checks
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference.fit import Fit, Model
from yearclass.inference.tables import standard_errors
from yearclass.io.any_model import read_model
from yearclass.io.assembly.choices import Choices
from yearclass.io.cells.text import Options, find_file, read_text
from yearclass.io.detect import model_file_of
from yearclass.io.sam.configuration import read_configuration
from yearclass.io.sam.entries import is_configuration
from yearclass.io.stored.model_file import MODELS
from yearclass.models.choice import Undecided, title, with_fbar_ages
from yearclass.models.production import Production
from yearclass.models.state_space import StateSpace
from yearclass.models.stock_synthesis import StockSynthesis, model_in
from yearclass.simulation.example import example

AUTO = "auto"  # for --model: the data decide, even where the stock's files hold a model
FIT_KEYS = ("converged", "max_gradient", "log_likelihood", "years", "ages", "numbers", "ssb", "fbar", "recruitment")


def add_stock_arguments(parser: argparse.ArgumentParser, default_model: str) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("path", nargs="?", metavar="PATH", help="a stock in any format that yearclass reads")
    source.add_argument("--example", action="store_true", help="use the bundled simulated stock")
    names = f"one of {', '.join(MODELS)}, or {AUTO} to let the data decide"
    choices = f"a model file, SAM's model.cfg, {names} (default: {default_model})"
    parser.add_argument("--model", metavar="NAME|FILE", help=choices)
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    add_reading_options(parser)


def stock_of(arguments: argparse.Namespace) -> Stock:
    if not arguments.example:
        return read_stock(arguments)
    refuse(arguments, ("surveys", *OF_TABLES), "the example is not read from files")
    return Choices(**{name: getattr(arguments, name) for name in OF_STOCKS}).applied(example())


def given_model(arguments: argparse.Namespace, stock: Stock) -> Model | None:
    """That of --model, or else the one that the stock's own files hold. With neither, the data are to decide."""
    if arguments.model is None:
        model = _own_model(arguments, stock)
        return model and _as_asked(model, arguments, stock)
    return None if arguments.model.strip().lower() == AUTO else model_of(arguments.model, arguments, stock)


def model_of(word: str, arguments: argparse.Namespace, stock: Stock) -> Model:
    return _as_asked(_named_model(word, arguments, stock), arguments, stock)


def _as_asked(model: Model, arguments: argparse.Namespace, stock: Stock) -> Model:
    """--fbar-ages takes the place of a model's own."""
    return model if arguments.fbar_ages is None or stock.fbar_ages is None else with_fbar_ages(model, stock.fbar_ages)


def _own_model(arguments: argparse.Namespace, stock: Stock, kind: type[Model] = Model) -> Model | None:
    """A model.cfg is for the whole stock beside it, which is read again only if `stock` is a part of it."""
    if arguments.path is None or (found := model_file_of(arguments.path)) is None:
        return None
    is_whole = stock.ages.size and (arguments.years, arguments.ages, arguments.plus_age) == (None, None, None)
    if is_whole and found.suffix.lower() == ".cfg" and is_configuration(text := read_text(found, Options(), [])):
        model: Model = read_configuration(text, found, arguments.encoding, stock)
    else:
        model = read_model(found, encoding=arguments.encoding)
    if not isinstance(model, kind):
        return None
    print_notes([f"the settings of the {title(model)} are those of {found}"])
    return model


def _named_model(word: str, arguments: argparse.Namespace, stock: Stock) -> Model:
    """The model that a name or a file stands for. The state-space model takes the settings in the stock's files."""
    if (name := word.strip().lower().replace("-", "_")) in MODELS:
        if MODELS[name] is StockSynthesis:
            return model_in(stock)
        own = _own_model(arguments, stock, StateSpace) if MODELS[name] is StateSpace else None
        return own or MODELS[name]()
    if not any(mark in word for mark in "./\\") and not ((found := find_file(Path(word))) and found.is_file()):
        raise InputError(f"--model: {unknown_name('model', word, MODELS)}")
    return read_model(word)


def fit_of(model: Model, stock: Stock, label: str, path: str | None) -> Fit:
    """An error names the model by its `label`, and the stock by its `path`."""
    source = path or "the example"
    if not stock.ages.size and not isinstance(model, Production | Undecided):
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
