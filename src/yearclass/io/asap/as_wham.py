"""The data in an ASAP3 file, by WHAM's rules where those differ from ASAP's."""

from typing import TypedDict

import numpy as np

from yearclass.data import Fleet, Stock, Survey
from yearclass.io.asap.layout import Array, AsapFile
from yearclass.io.asap.penalties import CV_IN_PLACE_OF_ZERO
from yearclass.io.asap.stock import UNITS, stock_in, weights_in
from yearclass.io.cells.text import Options, PathLike, existing

LEAST = 1e-15  # a smaller total or CV is missing
RULES = (
    "read as WHAM reads it: discards, release mortality, the fecundity option, the first and last selected ages and an"
    " index's link to a fleet are ignored; a total of 0 is missing; a composition needs fish at two ages, but no total"
)


class _Observed(TypedDict, total=False):
    total: Array
    cv: Array
    composition: Array
    sample_size: Array


def read_as_wham(path: PathLike, *, encoding: str | None = None) -> Stock:
    """The stock in an ASAP3 file, with the data that WHAM would fit.

    `read` follows ASAP itself. WHAM ignores discards, the ranges of selected ages, the fecundity option and all
    penalties. It takes a catch of 0 as missing, and fits a composition in a year without a total.

    Parameters
    ----------
    path
        The file.
    encoding
        That of its text, if it is not UTF-8, UTF-16 or Windows-1252.

    Examples
    --------
    >>> stock = yc.io.read_as_wham("cod.dat")  # doctest: +SKIP
    >>> fit = yc.StateSpace(composition=yc.LogisticNormal(), fishing=yc.Free()).fit(stock)  # doctest: +SKIP
    """
    file = AsapFile(existing(path), Options(encoding))
    file["fleet ages"].T[...] = file["index ages"].T[...] = 1, file["maturity"].shape[1]
    for ignored in ("discards", "proportion released", "fecundity option", "index fleet"):
        file[ignored][...] = 0
    if early := np.flatnonzero((file["use index"] == 1) & (file["index month"] < 1)).tolist():
        cause = "WHAM would take this index to be made before the year begins; give it a month from 1 to 12"
        raise file.error("index month", (early[0],), cause)
    stock = stock_in(file)
    fleets = [
        Fleet(
            fleet.name,
            **_observed(catch[:, -1], file["catch CV"][:, number], catch[:, :-1], file["catch sample size"][:, number]),
            weight=fleet.weight,
        )
        for number, (fleet, catch) in enumerate(zip(stock.fleets, file["catch"], strict=True))
    ]
    numbers = np.flatnonzero((file["use index"] == 1) & (file["index data"][:, :, 1] > 0).any(axis=1)).tolist()
    surveys = [_survey(file, number, survey) for number, survey in zip(numbers, stock.surveys, strict=True)]
    own = {"selectivity": stock.settings["selectivity"]}
    return stock.replace(fleets=fleets, surveys=surveys, settings=own, notes=[RULES])


def _observed(total: Array, cv: Array, at_age: Array | None, size: Array) -> _Observed:
    seen = total >= LEAST
    found = _Observed(total=np.where(seen, total, np.nan), cv=np.where(cv >= LEAST, cv, CV_IN_PLACE_OF_ZERO))
    if at_age is not None and (sampled := (size > 0) & ((at_age > LEAST).sum(axis=1) > 1)).any():
        found["composition"] = np.where(sampled[:, None], np.fmax(at_age, 0.0), np.nan)
        found["sample_size"] = np.where(sampled, size, np.nan)
    return found


def _survey(file: AsapFile, number: int, survey: Survey) -> Survey:
    data, has_ages = file["index data"][number], file["fit index composition"][number] == 1
    observed = _observed(data[:, 1], data[:, 2], data[:, 3:-1] if has_ages else None, data[:, -1])
    units = UNITS[file.code("index composition units", (number,), UNITS)] if "composition" in observed else survey.units
    weight = weights_in(file, "index weight pointer", number) if "biomass" in (units, survey.units) else None
    return Survey(
        survey.name, **observed, weight=weight, timing=survey.timing, units=survey.units, composition_units=units
    )
