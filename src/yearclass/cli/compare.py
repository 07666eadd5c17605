"""`yearclass compare`: set fits of one stock side by side."""

import argparse
from pathlib import Path

from yearclass._printing import aligned, as_json
from yearclass.cli import NOT_CONVERGED, _fitting
from yearclass.cli._printing import printable
from yearclass.cli._progress import working
from yearclass.cli._reading import OPTIONS, add_reading_options, read_stock, refuse
from yearclass.diagnostics.comparison.ranking import Comparison, compare
from yearclass.diagnostics.model_choice import last_year_rows
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.stored.model_file import MODELS
from yearclass.io.stored.saved_fit import load
from yearclass.io.stored.source import saved_fit_at

MODEL_FILES = (".toml", ".cfg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fits", nargs="+", metavar="FIT|MODEL", help="saved fits or their folders, model files, or names of models")
    add(
        "--stock", dest="path", metavar="PATH", help="the stock to fit models to (default: that of the first saved fit)"
    )
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add_reading_options(parser)


def run(arguments: argparse.Namespace) -> int:
    fits, refusal = _fits(arguments), None
    comparison: Comparison | None = None
    try:
        with working("comparing"):
            comparison = compare(fits)
    except InputError as error:  # their estimates can still be set side by side
        refusal = f"The likelihoods cannot be compared: {str(error).removeprefix('compare: ')}"
    if arguments.json:
        keys = ("converged", "years", "ssb", "fbar", "recruitment")
        record = {
            "fits": {label: {key: getattr(fit, key) for key in keys} for label, fit in fits.items()},
            **(
                {"criterion": None, "ranking": None, "notes": [refusal]} if comparison is None else comparison.as_dict()
            ),
        }
        print(as_json(record))
    else:
        print(printable("\n".join([*aligned(last_year_rows(fits)), "", refusal or str(comparison)])))
    return 0 if all(fit.converged for fit in fits.values()) else NOT_CONVERGED


def _fits(arguments: argparse.Namespace) -> dict[str, Fit]:
    """By the word that names each. A word that is neither a fit nor a model is the stock."""
    words = list(arguments.fits)
    saved = {word: load(path) for word in words if (path := _saved_fit(word))}
    stocks = [word for word in words if word not in saved and not _is_model(word)]
    if stocks and arguments.path is None:
        words.remove(stocks[0])
        arguments.path = stocks[0]
    if len(set(words)) < max(len(words), 2):
        raise InputError("compare needs two or more different saved fits or models")
    if arguments.path is None or len(saved) == len(words):
        refuse(arguments, OPTIONS, "no stock is read")
    if len(saved) == len(words):
        return saved
    if arguments.path is None and not saved:
        raise InputError("compare: models need a stock to be fitted to; name it with --stock PATH")
    stock = read_stock(arguments) if arguments.path else next(iter(saved.values())).stock
    models = {word: _fitting.model_of(word, arguments, stock) for word in words if word not in saved}
    source = arguments.path or next(iter(saved))
    return {word: saved.get(word) or _fitting.fit_of(models[word], stock, word, source) for word in words}


def _is_model(word: str) -> bool:
    return word.lower().replace("-", "_") in MODELS or word.lower().endswith(MODEL_FILES)


def _saved_fit(word: str) -> Path | None:
    return None if _is_model(word) else saved_fit_at(word)
