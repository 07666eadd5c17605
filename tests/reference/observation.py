"""Series beside their predictions."""

import numpy as np

import yearclass as yc
from tests.reference import likelihoods
from tests.reference.terms import Level, selectivity
from yearclass._spec.small_counts import small_counts


class LogErrors:
    """Lognormal errors of `values` [years, columns]. Cells marked `impossible` are predicted to be 0."""

    def __init__(self, run, series, field, values, impossible):
        self.run, self.series, self.field = run, series, field
        self.errors = errors = run.model.errors[series.name]
        found = small_counts(values) if series.kind == "survey" and run.model.zeros == "count" else None
        self.unit, used = (found.unit if found else 0.0), values > 0
        if found:
            used |= found.zeros | ((values == 0) & ~used.any(axis=0))
        used &= ~np.asarray(impossible)
        self.observed = np.where(used, values, np.nan)
        self.informed = used.any(axis=1)
        if errors.sd is None and series.cv is not None:
            known, name, setting = np.log(1 + series.cv**2)[:, None], "log_extra_sd", errors.extra_sd
        elif isinstance(errors.sd, float):
            known, name, setting = errors.sd**2, "log_extra_sd", errors.extra_sd
        else:
            known, name, setting = 0.0, "log_sd", "estimate"
        labels = [""] * values.shape[1]
        if errors.age_breaks:
            starts = (series.ages[0], *errors.age_breaks)
            labels = [f"[{max(start for start in starts if start <= age)}]" for age in series.ages]
        seen = used.any(axis=0)
        extra = [
            run.positive(f"{series.name}.{name}{label}", setting) if setting and is_seen else 0.0
            for label, is_seen in zip(labels, seen, strict=True)
        ]
        self.variance = known + np.array(extra) ** 2 + np.zeros(values.shape)

    def typical_sd(self):
        return np.sqrt(self.variance[~np.isnan(self.observed)].mean())

    def observe(self, predicted, source=None):
        name, sd = self.series.name, np.sqrt(self.variance)
        counted = self.observed < 10.5 * self.unit
        large, correlations, value = np.where(counted, np.nan, self.observed), {}, 0.0
        if isinstance(self.errors, yc.Correlated):
            keys = ("year_variance", "age_correlation", "year_correlation")
            correlations = {key: self.run.setting(f"{name}.{key}", getattr(self.errors, key)) for key in keys}
        if not np.isnan(large).all():
            value = (likelihoods.correlated if correlations else likelihoods.lognormal)(
                large, predicted, sd, **correlations
            )
        for row in np.flatnonzero(counted.any(axis=1)):
            year = self.observed[row], predicted[row], self.variance[row]
            value += likelihoods.small_counts(*year, self.unit, correlations.get("year_variance", 0.0))
        self.run.parts[f"{name}.{self.field}"] = self.run.weight(self.series, source or self.field) * value


def observe_composition(run, series, source, predicted):
    errors = run.model.composition[series.name]
    sizes = (errors.sample_size or series.sample_size) * errors.sample_size_factor
    arguments = (np.where(predicted == 0, np.nan, getattr(series, source)), predicted, sizes)
    if isinstance(errors, yc.DirichletMultinomial):
        value = likelihoods.dirichlet_multinomial(*arguments, run.positive(f"{series.name}.log_theta", errors.theta))
    else:
        kinds = {yc.Multinomial: likelihoods.multinomial, yc.RobustNormal: likelihoods.robust_normal}
        value = kinds[type(errors)](*arguments)
    run.parts[f"{series.name}.composition"] = run.weight(series, source) * value


def observe_index(run, survey, field, available, abundance, selected=None, unknown=False):
    """`available` [years, columns] is the prediction at a catchability of 1."""
    values = getattr(survey, field).reshape(available.shape)
    errors = LogErrors(run, survey, field, values, (available == 0) | unknown)
    terms = run.model.catchability.get(survey.name, ())
    level = Level(run, f"{survey.name}.log_catchability", terms, errors.informed, survey.effort, errors.typical_sd)
    catchability = np.array([level.at(row, one, selected) for row, one in enumerate(abundance)])
    run.tables[f"catchability:{survey.name}"] = catchability
    errors.observe(catchability[:, None] * available)


def observe_survey(run, survey, numbers, alive, unknown=None):
    """`alive` are the numbers at the survey's time. Cells marked `unknown` are beyond the dynamics."""
    fields = [field for field in ("at_age", "total", "composition") if run.data(survey, field) is not None]
    if not fields:
        return
    selected, columns = selectivity(run, survey), run.columns(survey)
    unknown = np.zeros(numbers.shape, dtype=bool) if unknown is None else unknown

    def available(units):
        worth = 1.0 if units == "numbers" else run.weights_at_age(survey)
        every = alive * worth * (run.stock.maturity if units == "spawning_biomass" else 1.0)
        seen = every[:, columns]
        if survey.plus_group:
            seen[:, -1] = every[:, columns[-1] :].sum(axis=1)
        return seen * selected[:, columns]

    if "composition" in fields:
        predicted = np.where(unknown[:, columns], 0.0, available(survey.composition_units))
        observe_composition(run, survey, "composition", predicted)
    seen = available(survey.units)
    if "at_age" in fields:
        observe_index(run, survey, "at_age", seen, numbers, selected, unknown[:, columns])
    if "total" in fields:
        beyond = (unknown[:, columns] & (seen != 0)).any(axis=1, keepdims=True)
        observe_index(run, survey, "total", seen.sum(axis=1, keepdims=True), numbers, selected, beyond)


def spawners(stock, row, numbers, fishing, natural):
    before = stock.fishing_before_spawning[row] * fishing + stock.mortality_before_spawning[row] * natural
    return np.sum(numbers * stock.maturity[row] * stock.weight[row] * np.exp(-before), axis=-1)


def summarise(run, numbers, fishing, natural):
    stock, rows = run.stock, slice(len(numbers))
    first, last = np.array(run.model.fbar_ages or stock.fbar_ages) - run.ages[0]
    run.tables |= {"numbers": numbers, "fishing_mortality": fishing, "natural_mortality": natural}
    run.tables |= {"recruitment": numbers[:, 0], "fbar": fishing[:, first : last + 1].mean(axis=1)}
    if stock.weight is not None:
        run.tables["biomass"] = np.sum(numbers * stock.weight[rows], axis=1)
        run.tables["ssb"] = spawners(stock, rows, numbers, fishing, natural)
