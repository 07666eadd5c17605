"""The files of a hand-in together."""

import numpy as np

from yearclass.advice.from_fit import assessment_of
from yearclass.advice.history import history_of, index_history
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.io.cells.text import PathLike
from yearclass.io.hand_in.standard_graphs import index_standard_graphs, standard_graphs
from yearclass.io.hand_in.taf import index_tables, taf_tables
from yearclass.io.stored.advice_record import RECORD_FILE, record_bytes
from yearclass.io.stored.output_folder import OutputFolder


def write_hand_in(
    advice: Advice | IndexAdvice,
    folder: PathLike,
    *,
    fit: Fit | None = None,
    retrospective: Retrospective | None = None,
) -> tuple[str, ...]:
    """Write TAF's tables and ICES's Standard Graphs file, and return notes on what ICES may miss in them.

    Parameters
    ----------
    advice
        From `advise`. The Standard Graphs file is written if its plan has a `code` under [stock].
    folder
        A new folder, or one that holds only an earlier hand-in and files of your own.
    fit
        The fit behind the advice, for the intervals and the reported catches.
    retrospective
        That of the fit, for Mohn's rho.

    Examples
    --------
    >>> advice = yc.advise(fit, {"stock": {"code": "ple.27.420", "units": "t"}})  # doctest: +SKIP
    >>> yc.io.write_hand_in(advice, "hand-in", fit=fit, retrospective=yc.retrospective(fit))  # doctest: +SKIP
    """
    if not isinstance(advice, Advice | IndexAdvice):
        raise InputError(f"a hand-in needs the result of advise(fit), not {type(advice).__name__}")
    for one in (fit, retrospective and retrospective.fit):
        if one is not None and not (isinstance(one, Fit) and isinstance(advice, Advice) and _is_behind(one, advice)):
            raise InputError("the fit and the retrospective of a hand-in must be those behind its advice")
    files, notes = (
        hand_in_files(advice, fit, retrospective) if isinstance(advice, Advice) else index_hand_in_files(advice)
    )
    out = OutputFolder(folder, files)
    if any(not (name.startswith("taf_") or name.endswith(".xml") or name == RECORD_FILE) for name in out.earlier):
        raise InputError(f"{out.path} holds the results of a command; choose another folder")
    out.write(files)
    return tuple(notes)


def _is_behind(fit: Fit, advice: Advice) -> bool:
    return np.array_equal(assessment_of(fit).numbers, advice.assessment.numbers, equal_nan=True)


def hand_in_files(
    advice: Advice, fit: Fit | None, retrospective: Retrospective | None
) -> tuple[dict[str, bytes], list[str]]:
    """By name, with what next year's comparison needs; and notes."""
    history = history_of(advice, fit)
    files = taf_tables(advice, history, fit, retrospective) | {RECORD_FILE: record_bytes(advice, history)}
    if advice.plan.stock.code is None:
        return files, []
    upload = standard_graphs(advice, history, retrospective)
    return files | {upload.name: upload.content}, upload.notes


def index_hand_in_files(advice: IndexAdvice) -> tuple[dict[str, bytes], list[str]]:
    if advice.plan.stock.code is None:
        return index_tables(advice), []
    upload = index_standard_graphs(advice, index_history(advice))
    return index_tables(advice) | {upload.name: upload.content}, upload.notes
