"""Refusing a closed loop that cannot be run, before any fitting; and saying what one assumes."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from yearclass._printing import number
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.from_fit import assessment_of
from yearclass.advice.rule import Rule
from yearclass.advice.settings import ForecastSettings
from yearclass.advice.units import check_range, check_settings, check_units
from yearclass.components.custom import CustomLikelihood
from yearclass.data import Survey
from yearclass.data.labels import runs
from yearclass.data_limited.category_3.rules import Category3
from yearclass.exceptions import InputError
from yearclass.inference.ensemble import EnsembleFit
from yearclass.inference.fit import Fit
from yearclass.simulation.closed_loop.category_3 import Category3Inputs
from yearclass.simulation.closed_loop.cycle import InitialState
from yearclass.simulation.closed_loop.managers import model_of
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure
from yearclass.simulation.closed_loop.sampling import SamplingDesign
from yearclass.simulation.closed_loop.synthesis import SynthesisWorld
from yearclass.simulation.closed_loop.truth import Conditioning

PLAIN_MEAN_F = "the mean F of a closed loop is the plain mean over its ages; leave this out, and state the rule in that"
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
    if state.stated is not None and not isinstance(source, Fit):
        raise InputError("a closed loop of a StockSynthesis model starts from its Fit")
    if state.weighted_fbar:
        raise InputError(f"weighted_fbar: {PLAIN_MEAN_F}")
    if state.ssb is None:
        raise InputError("a closed loop needs spawning biomass: give the stock weights and maturity, and fit it again")


def check_forecast(state: Assessment, settings: ForecastSettings) -> None:
    """Refuse what the manager would assume, but the true stock would not do."""
    if settings.bycatch or settings.discard_survival:
        key = "bycatch" if settings.bycatch else "discard_survival"
        raise InputError(f"{key}: in a closed loop all fleets share one TAC, and all that is caught dies; leave it out")
    if settings.mohn_rho == "retrospective":
        raise InputError("mohn_rho: a closed loop makes no peels; give a number, which every assessment then uses")
    check_settings(state, settings)


def check_loop(worlds: Mapping[str, Conditioning], procedures: Mapping[str, Procedure]) -> None:
    world = next(iter(worlds.values()))
    needs_data, is_synthesis = any(one.needs_data for one in procedures.values()), isinstance(world, SynthesisWorld)
    for name, one in worlds.items():
        with under(f"operating_models.{name}"):
            one.check()
            _check_observation(one, needs_data and not is_synthesis)
    design = SamplingDesign(world) if needs_data and world.fit is not None and not is_synthesis else None
    for name, procedure in procedures.items():
        with under(f"procedures.{name}"):
            if isinstance(rule := procedure.rule, Rule):
                check_units(world.state, "ssb", {f"rule.{key}": value for key, value in rule.biomasses.items()})
            if isinstance(world, SynthesisWorld):
                world.check_procedure(procedure)
            elif procedure.needs_data:
                _check_data(design, procedure)
            if isinstance(rule, Category3):
                for one in worlds.values():  # each has its own lengths
                    Category3Inputs(SamplingDesign(one), rule)


def _check_observation(world: Conditioning, needs_data: bool) -> None:
    truth = world.truth
    by_name = {key: getattr(truth, key) for key in ("catchability_creep", "catchability_exponent")}
    by_name = {key: names for key, names in by_name.items() if isinstance(names, Mapping)}
    if world.fit is None or not (by_name or needs_data):
        return
    design = SamplingDesign(world)
    for key, names in by_name.items():
        design.check_names(key, names, fleets=True)
    for seen in design.fitter.observations if needs_data and truth.observation_error else ():
        if seen.name not in design.rows or not isinstance(seen.errors, CustomLikelihood):
            continue
        if seen.errors.draw is None:
            raise InputError(f"the likelihood of {seen.series!r} cannot be simulated: give it a draw function")
        is_correlated = truth.survey_correlation is not None or truth.survey_autocorrelation is not None
        if truth.observation_error != 1 or (is_correlated and isinstance(design.real[seen.series], Survey)):
            raise InputError(f"the errors of {seen.series!r} come from its own draw function, and cannot be changed")


def _check_data(design: SamplingDesign | None, procedure: Procedure) -> None:
    if design is None:
        raise InputError('assessment: another tool\'s numbers bring no data to assess; use "shortcut" or "perfect"')
    design.check_names("survey_lags", procedure.survey_lags)
    if isinstance(rule := procedure.rule, IndexRule):
        design.check_names("rule.survey", [rule.survey])
        index = design.real_index(rule.survey)
        years, needed = np.isfinite(index).sum(), rule.recent + (rule.earlier if rule.harvest_rate is None else 0)
        if years < needed:
            raise InputError(
                f"rule: it needs {needed} complete years of {rule.survey!r}, which has {years}; average fewer"
            )
        check_range(index, f"index of {rule.survey!r}", {"rule.trigger": rule.trigger})
        if rule.harvest_rate is not None:
            tac = rule.harvest_rate * np.nanmedian(index)
            check_units(design.world.state, "catch", {"rule.harvest_rate times the median index": tac})
    if (model := model_of(procedure, design.world)) is not None:
        stock = design.trial_stock(procedure)
        try:
            design.model_for(model, stock).problem(stock)
        except InputError as error:
            raise InputError(f"assessment: this model cannot be fitted to the future data: {error}") from None


def warnings_on(worlds: Mapping[str, Conditioning], procedures: Mapping[str, Procedure]) -> list[str]:
    """Why the risks may not be believed."""
    found = max(map(_doubtful_draws, worlds.values()), key=len)
    blind = [repr(name) for name, one in procedures.items() if not one.needs_data]
    misleading = [repr(name) for name, one in worlds.items() if one.truth.misleads]
    if blind and misleading:
        found.append(
            f"No data are assessed in {some(blind)}, so the risks there leave out how {some(misleading)} would mislead "
            "an assessment; confirm them with one refitted."
        )
    return found


def _doubtful_draws(world: Conditioning) -> list[str]:
    if world.fit is None or not world.truth.uncertainty:
        return []
    found = []
    if world.fit.unidentified:
        found.append("The data leave some parameters undetermined; they are not drawn, so risks may be too low.")
    if isinstance(world, SynthesisWorld):  # its recruitment deviations keep every draw within reason
        return found
    spread = np.nan_to_num(world.fit.solution.log_standard_errors("numbers")[world.known - 1])
    spread[: world.known - world.seen] = 0.0
    if spread.max() > WIDEST_SD:
        found.append(
            f"The fit's numbers at age {world.state.ages[spread.argmax()]} in {world.years[world.known - 1]} have a "
            f"standard error of {spread.max():.1f} on the log scale, so some replicates start from absurd stocks. "
            "Fit a model that constrains them, or set uncertainty to false in the operating model."
        )
    return found


def notes_on(
    worlds: Mapping[str, Conditioning], procedures: Mapping[str, Procedure], initial: InitialState, *, stated: bool
) -> list[str]:
    world = next(iter(worlds.values()))
    year = world.years[world.now]
    source = "" if stated else f", the fit's forecast at F = {initial.f:.3g}"
    if len(initial.tacs) == 1:
        notes = [f"In the intermediate year, {year}, the TAC is {number(initial.tacs[0])}{source}."]
    else:
        notes = [f"The TACs of {year}-{year + len(initial.tacs) - 1} are set: {'; '.join(map(number, initial.tacs))}."]
    if isinstance(world, SynthesisWorld):
        return notes + world.notes()
    if world.fit is None:
        notes.append("The assessment has no covariance, so every replicate starts from its estimates.")
    if isinstance(world.fit, EnsembleFit):
        notes.append("The true stock has the fit's own structure, without the disagreement of the others.")
    if world.seen < world.known:
        unseen = runs(world.years[world.seen : world.known])
        notes.append(f"No data have seen the recruits of {unseen}, so the true ones are drawn as future ones are.")
    if stopped := dict.fromkeys(name for one in worlds.values() for name in one.stopped):
        notes.append(f"Fleets that have stopped take no catch: {some(stopped)}.")
    if any(one.needs_data for one in procedures.values()):
        notes += SamplingDesign(world).notes()
    for name, procedure in procedures.items():
        if isinstance(procedure.rule, Category3):
            fixed = Category3Inputs(SamplingDesign(world), procedure.rule).rule.fixed
            values = ", ".join(f"{key} {number(one.value)}" for key, one in fixed.items())
            notes += [f"The rule of {name!r} keeps these values: {values}.", *procedure.rule.cautions()]
        ages = getattr(model_of(procedure, world), "fbar_ages", None)
        if ages not in (None, world.state.fbar_ages):
            notes.append(f"The assessment of {name!r} takes the true stock's ages of mean F, in place of its own.")
    gaps = dict.fromkeys(note for one in worlds.values() for note in one.pairs.notes)
    return notes + [f"Future recruits follow those of the past. {note}" for note in gaps]
