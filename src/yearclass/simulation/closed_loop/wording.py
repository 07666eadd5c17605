"""Procedures and operating models in words, for reports."""

from collections.abc import Mapping

from yearclass._printing import number
from yearclass.advice.rule import Rule
from yearclass.simulation.closed_loop.basis import Basis
from yearclass.simulation.closed_loop.managers import model_of, usual_sd
from yearclass.simulation.closed_loop.procedure import IndexRule, Procedure, Shortcut

FORMS = {"segmented": "segmented", "ricker": "Ricker", "beverton_holt": "Beverton-Holt"}
DEVIATIONS = {"resampled": "resampled deviations", "normal": "lognormal deviations", "none": "no deviations"}


def procedure_words(procedure: Procedure, basis: Basis) -> str:
    parts, assessment = [], procedure.assessment
    if isinstance(assessment, Shortcut):
        sd = usual_sd(basis) if assessment.sd is None else assessment.sd
        bias = f", a bias of {assessment.bias - 1:+.0%}" * (assessment.bias != 1)
        parts.append(f"the shortcut, with an SD of {sd:.3g}{bias} and autocorrelation {assessment.autocorrelation:g}")
    elif assessment == "perfect":
        parts.append("perfect knowledge")
    elif model := model_of(procedure, basis):
        whose = "the fit's own" if assessment == "refit" else "another"
        parts.append(f"{whose} model ({type(model).__name__}), refitted")
    parts.append(_rule_words(procedure))
    if procedure.tac_change:
        parts.append("the TAC stays within {:g} to {:g} of the last".format(*procedure.tac_change))
    parts += [f"a decision every {procedure.every} years"] * (procedure.every > 1)
    parts += [f"data are {procedure.data_lag} years later than now"] * (procedure.data_lag > 0)
    parts += [f"{name} has a lag of {lag}" for name, lag in procedure.survey_lags.items()]
    if procedure.implementation_sd or procedure.implementation_bias != 1:
        bias, sd = f"{procedure.implementation_bias - 1:+.0%}", procedure.implementation_sd
        parts.append(f"implementation error with a bias of {bias} and an SD of {sd:g}")
    return _sentence(parts + ["F is controlled, not the catch"] * (procedure.control == "f"))


def truth_words(basis: Basis) -> str:
    truth, years = basis.truth, basis.years
    recruits, biology = (f"{some[0]}-{some[-1]}" for some in (basis.pairs.years, years[basis.biology_rows]))
    curve = (
        "the geometric mean"
        if truth.forms == ("mean",)
        else f"a {' or '.join(FORMS[one] for one in truth.forms)} curve"
    )
    parts = [
        "starts from joint draws of the fit" if truth.uncertainty and basis.fit else "starts from the estimates",
        f"recruits follow {'the given curves' if basis.curves else f'{curve} of {recruits}'}, with "
        + DEVIATIONS[truth.recruitment_deviations],
        f"biology is {'resampled from' if truth.resample else 'the mean of'} {biology}",
    ]
    parts += [
        f"catchability of {name} changes by {100 * rate:+g}% a year" for name, rate in _each(truth.catchability_creep)
    ]
    parts += [
        f"catchability of {name} follows abundance to the power {x:g}" for name, x in _each(truth.catchability_exponent)
    ]
    start = years[basis.changed][0]
    optional = {
        f"survival noise has an SD of {truth.survival_noise}": truth.survival_noise != "fitted",
        f"observation errors are {truth.observation_error:g} times the fit's": truth.observation_error != 1,
        f"a share {truth.survey_correlation} of survey variance is a year effect": truth.survey_correlation is not None,
        f"survey errors have autocorrelation {truth.survey_autocorrelation}": truth.survey_autocorrelation is not None,
        f"M is multiplied by {truth.natural_mortality_factor:g} from {start}": truth.natural_mortality_factor != 1,
        f"recruitment is multiplied by {truth.recruitment_factor:g} from {start}": truth.recruitment_factor != 1,
        f"the true catch is {1 + truth.unreported_catch:g} times the reported from {start}": truth.unreported_catch,
    }
    return _sentence(parts + [words for words, applies in optional.items() if applies])


def _rule_words(procedure: Procedure) -> str:
    rule = procedure.rule
    if not isinstance(rule, Rule | IndexRule):
        return f"the function {getattr(rule, '__name__', None) or getattr(rule, 'name', type(rule).__name__)}"
    reduced = f", reduced below {number(rule.trigger)}" if rule.trigger else ""
    if isinstance(rule, Rule):
        clause = f", and no more than leaves an SSB of {number(rule.limit)}" if rule.limit else ""
        return f"F = {rule.f:g}{reduced}" + f" to no less than {rule.floor:g} of that" * (rule.floor > 0) + clause
    times = f" times {rule.multiplier:g}" * (rule.multiplier != 1)
    if rule.harvest_rate is not None:
        return f"the TAC is {rule.harvest_rate:g} times the index of {rule.survey}{times}{reduced}"
    return (
        f"the TAC follows the last {rule.recent} values of {rule.survey} over the {rule.earlier} before{times}{reduced}"
    )


def _each(given: float | Mapping[str, float]) -> list[tuple[str, float]]:
    pairs = given.items() if isinstance(given, Mapping) else [("every survey", given)]
    return [(name, value) for name, value in pairs if value]


def _sentence(parts: list[str]) -> str:
    text = "; ".join(parts)
    return f"{text[0].upper()}{text[1:]}."
