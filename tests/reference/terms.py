"""Sums of terms, and selectivity."""

from functools import cache

import numpy as np
from scipy.interpolate import BSpline

import yearclass as yc
from tests.reference.likelihoods import multivariate_normal, normal, powers
from yearclass.components.terms import DensityTerm, Deviations


class Level:
    """exp(the sum of `terms`) by year. `informed` marks the years with data."""

    def __init__(self, run, name, terms, informed, effort=None, error_sd=None):
        self.run, self.rows, self.informed = run, np.flatnonzero(informed), informed
        self.years = np.array(run.years)
        self.density = []
        if yc.Free() in terms:
            nearest = [min(self.rows[self.rows >= row], default=self.rows[-1]) for row in range(len(informed))]
            self.steady = np.exp(run.group(name, self.years[nearest]))
            return
        self.steady = np.exp(run.get(name)) * np.ones(len(informed))
        tags = []
        for term in terms:
            tags.append(tag := term.__struct_config__.tag)
            prefix = f"{name}.{tag}" + (f"_{tags.count(tag)}" if tags.count(tag) > 1 else "")
            if isinstance(term, Deviations):
                sd = run.positive(f"{prefix}.log_sd", term.sd) if term.sd else term.variance_ratio**0.5 * error_sd()
                self.steady = self.steady * np.exp(self._deviations(prefix, term, sd))
            elif isinstance(term, DensityTerm):
                self._add_density(prefix, term, effort)
            elif not isinstance(term, yc.Constant):
                effect = self._effect(prefix, term)
                natural = getattr(term, "scale", "log") == "natural"
                self.steady = self.steady * (1 + effect if natural else np.exp(effect))

    def at(self, row, numbers, selectivity=None):
        """In one year, given its numbers at age, or its biomass in a model without ages."""
        level = self.steady[row]
        for term, factor in self.density:
            abundance = numbers
            if selectivity is not None:
                abundance = abundance * (self.run.stock.weight[row] if term.measure == "biomass" else 1)
                abundance = np.sum(abundance * (selectivity[row] if term.vulnerable else 1))
            value = factor(row, abundance / term.reference)
            level = level * (value if np.real(value) > 0 else 0.0)
        return level

    def _effect(self, prefix, term):
        first, last = self.years[self.rows[[0, -1]]]
        held = np.clip(self.years, first, last)
        time = 2 * (held - first) / (last - first) - 1
        if isinstance(term, yc.Blocks):
            levels = np.concatenate([[0.0], self.run.group(prefix, term.breaks)])
            return levels[[sum(year >= start for start in term.breaks) for year in held]]
        if isinstance(term, yc.Polynomial):
            return sum(self.run.get(f"{prefix}[{power}]") * time**power for power in range(1, term.degree + 1))
        if isinstance(term, yc.Spline):
            return _splines(term.size, tuple(time))[:, 1:] @ self.run.group(prefix, range(1, term.size + 1))
        by_year = dict(enumerate(term.values, term.first_year or self.years[0]))
        values = np.array([by_year.get(year) for year in self.years], dtype=float)
        used = values[self.informed]
        return self.run.get(prefix) * np.nan_to_num((values - used.mean()) / used.std())

    def _walk(self, prefix, sd, first, last):
        levels = np.concatenate([[0.0], self.run.group(prefix, self.years[first + 1 : last + 1])])
        self.run.parts[prefix] = normal(np.diff(levels), sd)
        return levels[np.clip(np.arange(len(self.years)), first, last) - first]

    def _deviations(self, prefix, term, sd):
        if isinstance(term, yc.RandomWalk):
            return self._walk(prefix, sd, self.rows[0], self.rows[-1])
        effect = np.zeros(len(self.years), dtype=complex)
        if isinstance(term, yc.WhiteNoise):
            effect[self.rows] = self.run.deviations(prefix, self.years[self.rows], sd)
            return effect
        span = np.arange(self.rows[0], self.rows[-1] + 1)
        effect[span] = self.run.group(prefix, self.years[span])
        correlation = self.run.setting(f"{prefix}.correlation", term.correlation)
        covariance = sd**2 / (1 - correlation**2) * powers(correlation, len(span))
        self.run.parts[prefix] = multivariate_normal(effect[span], covariance)
        effect[span[-1] :] = effect[span[-1]] * correlation ** np.arange(len(effect) - span[-1])
        return effect

    def _add_density(self, prefix, term, effort):
        def value(name):
            return self.run.get(f"{prefix}.{name}")

        walk = np.zeros(len(self.years))
        if getattr(term, "walk_sd", None):
            name = f"{prefix}.exponent.random_walk"
            walk = self._walk(name, self.run.positive(f"{name}.log_sd", term.walk_sd), 0, len(self.years) - 1)
        if isinstance(term, yc.CobbDouglas):
            centre = np.exp(np.log(effort[self.informed]).mean())
            self.steady = self.steady * np.where(self.informed, effort / centre, 1.0) ** value("effort_exponent")
        factors = {
            yc.Power: lambda row, x: x ** (value("exponent") + walk[row]),
            yc.CobbDouglas: lambda row, x: x ** value("exponent"),
            yc.Hyperbolic: lambda row, x: 1 / (1 + value("saturation") * x),
            yc.Refuge: lambda row, x: x ** value("exponent") - value("refuge"),
            yc.RefugeSaturation: lambda row, x: (value("offset") + x) / (1 + value("saturation") * x) / x,
        }
        self.density.append((term, factors[type(term)]))


@cache
def _splines(size, time):
    knots = np.concatenate([[-1, -1, -1], np.linspace(-1, 1, size - 1), [1, 1, 1]])
    return BSpline(knots, np.eye(size + 1), 3)(time)


def selectivity(run, series):
    """[years, the stock's ages]."""
    form = run.model.selectivity[series.name]
    if isinstance(form, yc.SameAs):
        table = run.tables[f"selectivity:{form.series}"]
    elif isinstance(form, yc.SelectivityBlocks):
        uses = form.uses or range(len(form.forms))
        curves = {n: _curve(run, series, f"{series.name}.block_{n + 1}", form.forms[n]) for n in uses}
        table = np.array([curves[uses[sum(year >= start for start in form.breaks)]] for year in run.years])
    else:
        table = np.tile(_curve(run, series, series.name, form), (len(run.years), 1))
    inside = (run.stock.ages >= series.ages[0]) & (run.stock.ages <= series.ages[-1])
    run.tables[f"selectivity:{series.name}"] = table = table * inside
    return table


def _curve(run, series, prefix, form):
    ages = run.stock.ages

    def value(name):
        if name in form.fixed:
            return getattr(form, name)
        if name.endswith("scale"):
            return np.exp(run.get(f"{prefix}.selectivity.log_{name}"))
        return run.get(f"{prefix}.selectivity.{name}")

    if isinstance(form, yc.AtAge):
        return _at_age(run, series, prefix, form)
    if isinstance(form, yc.AsymmetricNormal):
        spread = np.where(ages <= np.real(value("full")), value("left"), value("right"))
        return np.exp(-((ages - value("full")) ** 2) / np.exp(spread))
    rising = 1 / (1 + np.exp((value("midpoint") - ages) / value("scale")))
    if isinstance(form, yc.Logistic):
        return rising
    return rising / (1 + np.exp((ages - value("falling_midpoint")) / value("falling_scale")))


def _at_age(run, series, prefix, form):
    free = [age for age in series.ages.tolist() if age not in form.fixed]
    leaders = {age: age if form.tied_from is None else min(age, form.tied_from) for age in free}
    unit = leaders[free[-1]] if free and not any(form.fixed.values()) else None
    values = dict(form.fixed)
    for age, leader in leaders.items():
        values[age] = 1.0 if leader == unit else np.exp(run.get(f"{prefix}.log_selectivity[{leader}]"))
    return np.array([values.get(age, 0.0) for age in run.ages])
