"""Saving a fit, and loading it without fitting again.

The file holds only what has a public meaning: the data and the model, the Spec and working data that they resolved
to, the estimates by name, any latent states and the status. So loading makes no choice of its own.
It also holds the main results, so that loading can tell if another release computes different ones from them.
"""

import os
import warnings
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from yearclass import __version__
from yearclass._core.program import Array
from yearclass._files import write_atomically
from yearclass._spec import Resolved, Spec
from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference import status as search
from yearclass.inference.ensemble import EnsembleFit
from yearclass.inference.fit import Fit, Model, Problem
from yearclass.io.cells.text import PathLike, existing, read_bytes
from yearclass.io.stored.archive import (
    STOCK,
    VERSION,
    WORKING,
    damaged,
    is_saved_fit,
    pack,
    unpack_model,
    unpack_record,
    unpack_stocks,
)
from yearclass.io.stored.migration import FIRST_WITH_SPEC, upgraded_spec, upgraded_stock
from yearclass.io.stored.model_file import as_plain, model_from, model_mapping
from yearclass.models.stock_synthesis import StockSynthesis

_RESULTS = ("ssb", "fbar", "recruitment", "log_likelihood", "objective")
_OTHER_RESULTS = "its estimates give other results"
_TOLERANCE = 1e-6  # far above the rounding that differs between processors


class _Status(msgspec.Struct):
    code: str
    max_gradient: float
    evaluations: int
    iterations: int
    minimum: float  # of the function searched, which under the Laplace approximation is not the objective
    laplace_ridge: Annotated[float, msgspec.Meta(ge=0, le=1e6)]  # added to the Hessian's diagonal in that approximation


class _Record(msgspec.Struct):
    release: str
    model: dict[str, Any]
    status: _Status
    estimates: dict[str, float]
    results: dict[str, list[float] | float | None]
    states: list[float] = []
    added_notes: tuple[str, ...] = msgspec.field(default=(), name="remarks")
    version: int = VERSION
    spec: dict[str, Any] | None = None
    working_notes: tuple[str, ...] = ()
    alternatives: dict[str, dict[str, list[float]]] | None = None  # of an EnsembleFit, with each table flattened


def save(fit: Fit, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a fit with its data and model. The file appears whole or not at all.

    Parameters
    ----------
    fit
        A fit of any model.
    path
        The file to write. An earlier saved fit there is replaced.
    overwrite
        Whether any other file there may be replaced too.

    Examples
    --------
    >>> yc.save(yc.StateSpace().fit(yc.example()), "example.yearclass")
    >>> yc.read("example.yearclass") == yc.example()
    True
    """
    if not isinstance(fit, Fit):
        raise InputError(f"save takes a Fit and then a path, not a {type(fit).__name__}")
    target = Path(os.path.expanduser(path))
    if not overwrite and os.path.isfile(target) and (content := read_bytes(target)) and not is_saved_fit(content):
        raise InputError(f"{target} exists and is not a saved fit; choose another name, or pass overwrite=True")
    content = fit_bytes(fit)
    with write_atomically(target) as stream:
        stream.write(content)


def fit_bytes(fit: Fit) -> bytes:
    """The content of a saved fit."""
    code, minimum, max_gradient, evaluations, iterations, ridge = fit.solution.search_result
    resolved = fit.fitter.resolved
    record = _Record(
        release=__version__,
        model=model_mapping(fit.model),
        status=_Status(code, max_gradient, evaluations, iterations, minimum, ridge),
        estimates=dict(fit.estimates),
        results={name: np.asarray(getattr(fit, name)).tolist() for name in _RESULTS},
        spec=as_plain(resolved.spec),
        working_notes=resolved.notes,
        states=fit.solution.states.tolist(),
        added_notes=tuple(note for note in fit.added_notes if _OTHER_RESULTS not in note),
    )
    if isinstance(fit, EnsembleFit):
        record.alternatives = {
            label: {name: table.ravel().tolist() for name, table in tables.items()}
            for label, tables in fit.alternatives.items()
        }
    return pack(msgspec.to_builtins(record), fit.stock, resolved.stock)


def load(path: PathLike) -> Fit:
    """The fit that `save` wrote. Nothing in the file is run, and nothing is fitted.

    If this release computes other results from the saved estimates, a warning and a note say which.

    Parameters
    ----------
    path
        A saved fit of this or an earlier release.

    Examples
    --------
    >>> yc.save(yc.StateSpace().fit(yc.example()), "example.yearclass")
    >>> yc.load("example.yearclass").converged
    True
    """
    found = existing(path)
    content = read_bytes(found)
    record = _record(content, found)
    model, stocks = model_from(unpack_model(content, found), str(found)), unpack_stocks(content, found)
    try:
        if record.version < FIRST_WITH_SPEC:
            resolved = upgraded_spec(model, record.model, stocks[STOCK])
        else:
            resolved = _resolved(record, model, stocks.get(WORKING, stocks[STOCK]))
        problem = _problem(model, upgraded_stock(stocks, STOCK), resolved)
    except InputError as error:
        raise InputError(f"{found}: {error}") from None
    fit = _restored(problem, record, found)
    if record.alternatives is not None:
        fit = EnsembleFit(fit, {label: _shaped(tables, fit, found) for label, tables in record.alternatives.items()})
    if differences := _differences(fit, record):
        message = (
            f"{found.name} was saved by yearclass {record.release}, and {_OTHER_RESULTS} in"
            f" this release ({__version__}): {'; '.join(differences)}. Refit it with fit.model.fit(fit.stock)."
        )
        warnings.warn(message, stacklevel=2)
        return fit.with_notes(message)
    return fit


def _record(content: bytes, path: Path) -> _Record:
    try:
        record = msgspec.convert(unpack_record(content, path), _Record)
    except msgspec.ValidationError as error:
        raise damaged(path, str(error)) from None
    status = record.status
    if status.code not in search.CODES or not all(0 <= n < 2**53 for n in (status.evaluations, status.iterations)):
        raise damaged(path, "its status is not one that a fit can have")
    if status.code != "not_finite" and not np.isfinite([*record.estimates.values(), *record.states]).all():
        raise damaged(path, "an estimate is not finite")
    return record


def _resolved(record: _Record, model: Model, working: Stock) -> Resolved:
    kind = SynthesisSpec if isinstance(model, StockSynthesis) else Spec
    try:
        return Resolved(msgspec.convert(record.spec, kind), working, record.working_notes)
    except msgspec.ValidationError as error:
        raise InputError(f"the saved fit is damaged (spec: {error})") from None


def _problem(model: Model, stock: Stock, resolved: Resolved) -> Problem:
    """A back end trusts its Spec, and one from a file may have been altered so that it no longer suits its data."""
    try:
        return Problem(model, stock, resolved)
    except InputError:
        raise
    except (AssertionError, AttributeError, LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError("the saved fit is damaged (its spec does not suit its data)") from None


def _restored(problem: Problem, record: _Record, path: Path) -> Fit:
    status = record.status
    if absent := [name for name in problem.names if name not in record.estimates]:
        raise InputError(
            f"{path}: there is no estimate of {absent[0]!r}; the fit was saved by yearclass {record.release} and"
            f" this is {__version__}. To refit it, use yc.read_model(path).fit(yc.read(path))"
        )
    values = np.array(
        [record.estimates.get(slot.name, slot.value) for slot in problem.fitter.parameters.slots], dtype=float
    )
    counts = status.evaluations, status.iterations
    search_result = search.SearchResult(status.code, status.minimum, status.max_gradient, *counts, status.laplace_ridge)
    if len(record.states) != problem.fitter.state_count:
        raise damaged(path, f"it has {len(record.states)} latent states, and its model {problem.fitter.state_count}")
    return problem.restore(search_result, np.concatenate([values, record.states]), record.added_notes)


def _shaped(tables: dict[str, list[float]], fit: Fit, path: Path) -> dict[str, Array]:
    """An alternative's tables in the shapes of the fit's own."""
    own = fit.solution.tables
    try:
        return {name: np.reshape(values, own[name].shape) for name, values in tables.items() if name in own}
    except ValueError:
        raise damaged(path, "the results of another structure do not have the fit's years and ages") from None


def _differences(fit: Fit, record: _Record) -> list[str]:
    found = []
    if dropped := [name for name in record.estimates if name not in fit.estimates]:
        found.append(f"the model has no parameter {dropped[0]!r}")
    for name in _RESULTS:
        if record.results.get(name) is None:
            continue
        saved, now = np.array(record.results[name], dtype=float), np.array(getattr(fit, name), dtype=float)
        if saved.shape != now.shape:
            found.append(f"{name} covers other years")
        elif not (same := np.isclose(now, saved, _TOLERANCE, 0 if saved.ndim else _TOLERANCE, equal_nan=True)).all():
            last = np.flatnonzero(~same)[-1]
            year = f" in {fit.years[last]}" if saved.ndim else ""
            found.append(f"{name}{year} was {saved.flat[last]:.7g} and is {now.flat[last]:.7g}")
    return found
