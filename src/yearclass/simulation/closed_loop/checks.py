"""Refusing a closed loop that cannot be run, before any fitting; and saying what one assumes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from yearclass._printing import number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.from_fit import assessment_of
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.cycle import Outset
from yearclass.simulation.closed_loop.managers import model_of
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure
from yearclass.simulation.closed_loop.programme import Programme

WIDEST_SD = 1.5  # of log numbers: one draw in twenty is then off by a factor of twenty


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put a key before an error's own: "procedures.full" and "every: ..." make "procedures.full.every: ..."."""
    try:
        yield
    except InputError as error:
        own = str(error).partition(": ")[0].split(",")[0]
        is_key = own.replace(".", "_").isidentifier() and own.islower()
        raise InputError(f"{key}.{error}" if is_key else f"{key}: {error}") from None


def check_source(source: object) -> None:
    if not isinstance(source, Fit | Assessment):
        raise InputError(f"a closed loop starts from a Fit or an Assessment, not a {type(source).__name__}")
    if isinstance(source, Fit) and not source.converged:
        raise InputError(f"the fit did not converge, so it cannot be the truth. {source.status.message}")
    state = assessment_of(source)
    if not len(state.ages):
        raise InputError(
            "the true stock of a closed loop has ages, and this model has none. Start from an age-structured fit, and "
            "give the production model as a procedure's assessment"
        )
    if state.ssb is None:
        raise InputError("a closed loop needs spawning biomass: give the stock weights and maturity, and fit it again")


def check_loop(bases: Mapping[str, Basis], procedures: Mapping[str, Procedure]) -> None:
    for name, basis in bases.items():
        with under(f"operating_models.{name}"):
            basis.check()
            for key in ("catchability_creep", "catchability_exponent"):
                if isinstance(names := getattr(basis.truth, key), Mapping) and basis.fit is not None:
                    Programme(basis).check_names(key, names, fleets=True)
    basis = next(iter(bases.values()))
    for name, procedure in procedures.items():
        with under(f"procedures.{name}"):
            if procedure.needs_data:
                _check_data(basis, procedure)


def warnings_on(bases: Mapping[str, Basis], procedures: Mapping[str, Procedure]) -> list[str]:
    """Why the risks may not be believed."""
    found = max(map(_doubtful_draws, bases.values()), key=len)
    blind = [repr(name) for name, one in procedures.items() if not one.needs_data]
    misleading = [repr(name) for name, one in bases.items() if one.truth.misleads]
    if blind and misleading:
        found.append(
            f"No data are assessed in {some(blind)}, so the risks there leave out how {some(misleading)} would mislead "
            "an assessment; confirm them with one refitted."
        )
    return found


def _doubtful_draws(basis: Basis) -> list[str]:
    if basis.fit is None or not basis.truth.uncertainty:
        return []
    found = []
    if basis.fit.unidentified:
        found.append("The data leave some parameters undetermined; they are not drawn, so risks may be too low.")
    spread = np.nan_to_num(basis.fit.solution.log_standard_errors("numbers")[basis.known - 1])
    if spread.max() > WIDEST_SD:
        found.append(
            f"The fit's numbers at age {basis.state.ages[spread.argmax()]} in {basis.years[basis.known - 1]} have a "
            f"standard error of {spread.max():.1f} on the log scale, so some replicates start from absurd stocks. "
            "Fit a model that constrains them, or set uncertainty to false in the operating model."
        )
    return found


def notes_on(
    bases: Mapping[str, Basis], procedures: Mapping[str, Procedure], outset: Outset, *, stated: bool
) -> list[str]:
    basis = next(iter(bases.values()))
    year = basis.years[basis.now]
    source = "" if stated else f", the fit's forecast at F = {outset.f:.3g}"
    notes = [f"In the intermediate year, {year}, the TAC is {number(outset.tac)}{source}."]
    if basis.fit is None:
        notes.append("The assessment has no covariance, so every replicate starts from its estimates.")
    if any(one.needs_data for one in procedures.values()):
        notes += Programme(basis).notes()
    gaps = dict.fromkeys(note for one in bases.values() for note in one.pairs.notes)
    return notes + [f"Future recruits follow those of the past. {note}" for note in gaps]


def _check_data(basis: Basis, procedure: Procedure) -> None:
    if basis.fit is None:
        raise InputError('assessment: another tool\'s numbers bring no data to assess; use "shortcut" or "perfect"')
    programme = Programme(basis)
    programme.check_names("survey_lags", procedure.survey_lags)
    if isinstance(rule := procedure.rule, IndexRule):
        programme.check_names("rule.survey", [rule.survey])
        (name, field), weights = programme.index_weights(rule.survey)
        table = getattr(programme.stock[name], field).reshape(weights.shape)
        years = np.isfinite(np.where(weights > 0, table, 0)).all(axis=1).sum()
        if years < (needed := rule.recent + rule.earlier * (rule.harvest_rate is None)):
            raise InputError(f"rule: it needs {needed} complete years of {name!r}, which has {years}; average fewer")
    if (model := model_of(procedure, basis)) is not None:
        try:
            model.problem(programme.trial_stock(procedure))
        except InputError as error:
            raise InputError(f"assessment: this model cannot be fitted to the future data: {error}") from None
