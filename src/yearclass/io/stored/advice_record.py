"""What an output folder keeps of its advice for later comparisons, and the other forms of an earlier assessment."""

from pathlib import Path
from typing import TypeVar

import msgspec
import numpy as np

from yearclass._printing import as_json
from yearclass.advice.assessment import Assessment
from yearclass.advice.catch_options import OptionTable
from yearclass.advice.causes import AdviceYear, advice_year
from yearclass.advice.comparison import AdviceRecord
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.history import StockHistory
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.sheet import Advice
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.cells.text import PathLike, existing, read_bytes
from yearclass.io.hand_in.standard_graphs import read_standard_graphs
from yearclass.io.stored.source import read_source

RECORD_FILE, ADVICE_FILE = "advice_record.json", "advice.json"
VERSION = 1

Decoded = TypeVar("Decoded")


class _Record(msgspec.Struct):
    version: int
    year: int
    catch: float
    years: list[int]
    series: dict[str, list[float | None]]
    at_age: dict[str, object]


class _Assumption(msgspec.Struct):
    quantity: str
    year: int
    value: float


class _Scenario(msgspec.Struct):
    fbar: float


class _Advice(msgspec.Struct):
    year: int
    catch: float
    assumptions: list[_Assumption]
    scenarios: list[_Scenario]


def record_bytes(advice: Advice, history: StockHistory) -> bytes:
    record = {"version": VERSION, "year": advice.year, "catch": advice.catch, "at_age": advice.at_age}
    return as_json(record | {"years": history.years, "series": history.series}).encode()


def read_earlier(path: PathLike) -> AdviceRecord | Fit | Assessment:
    """An earlier assessment, for `compare_advice`.

    Parameters
    ----------
    path
        An output folder of `assess` or `advise`; a Standard Graphs file; a saved fit; or another tool's N and F.

    Examples
    --------
    >>> print(yc.compare_advice(advice, yc.io.read_earlier("results-2024")))  # doctest: +SKIP
    """
    found = existing(path)
    if found.suffix.lower() == ".xml" and found.is_file():
        year, history = read_standard_graphs(found)
        return AdviceRecord(history, year + 1)
    if (found / RECORD_FILE).is_file():
        return _read_record(found / RECORD_FILE)
    source = read_source(found)
    return _rebuilt(source, found / ADVICE_FILE) if (found / ADVICE_FILE).is_file() else source


def _decoded(path: Path, kind: type[Decoded]) -> Decoded:
    try:
        return msgspec.json.decode(read_bytes(path), type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is damaged or is from a newer yearclass: {error}") from None


def _read_record(path: Path) -> AdviceRecord:
    record = _decoded(path, _Record)
    try:
        at_age = msgspec.convert([record.at_age.get(name) for name in AdviceYear._fields], AdviceYear)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is damaged or is from a newer yearclass: {error}") from None
    widths = {len(part) for part in at_age[1:] if isinstance(part, tuple)}
    lengths = {len(values) for values in record.series.values()}
    if record.version != VERSION or widths != {len(at_age.ages) or 1} or lengths != {len(record.years)}:
        raise InputError(f"{path} is damaged or is from a newer yearclass")
    series = {name: np.array(values, dtype=float) for name, values in record.series.items()}
    return AdviceRecord(StockHistory(np.array(record.years), series), record.year, record.catch, at_age)


def _rebuilt(source: Fit | Assessment, path: Path) -> AdviceRecord:
    """A folder without a record has the advised catch and the F of each year, but not the windows of its forecast."""
    stored, state = _decoded(path, _Advice), single_assessment(source, "a comparison of advice")
    if not stored.scenarios:
        raise InputError(f"{path} is damaged: it has no scenarios")
    interim = [one.value for one in stored.assumptions if one.quantity == "fbar"] or None
    table = OptionTable(state, stored.year, ForecastSettings(), interim, first_year=state.last_catch_year + 1)
    years = np.arange(state.years[0], state.last_catch_year + 2)
    estimates = {"ssb": state.ssb, "fbar": state.fbar, "recruitment": state.recruitment}
    last = {one.quantity: one.value for one in stored.assumptions if one.year == years[-1] and one.quantity != "fbar"}
    series = {
        name: np.append(values[: len(years) - 1], last.get(name, np.nan))
        for name, values in estimates.items()
        if values is not None
    }
    note = f"The forecast for {stored.year} is rebuilt from its saved fit, with the default windows of years."
    at_age = advice_year(table, stored.scenarios[0].fbar)
    return AdviceRecord(StockHistory(years, series), stored.year, stored.catch, at_age, (note,))
