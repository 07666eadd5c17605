"""Random components for one stock."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np
from hypothesis import strategies as st

from yearclass.components import errors, selectivity, terms
from yearclass.data import Stock
from yearclass.data.series import Series
from yearclass.testing._stocks import whole_rows

TERMS = get_args(terms.AnyTerm)
POWERS = (terms.Power, terms.CobbDouglas, terms.Refuge)
RIVALS = (POWERS, (terms.Hyperbolic, terms.RefugeSaturation), (terms.Polynomial, terms.Spline))


class Components:
    """Wherever there is a choice, what is `wanted` is preferred."""

    without_ages = False  # true where the model has none

    def __init__(self, draw: st.DrawFn, stock: Stock, wanted: tuple[object, ...]) -> None:
        self.draw, self.stock, self.wanted = draw, stock, wanted
        self.breaks = tuple(stock.years[whole_rows(len(stock.years))[1:]].tolist())

    def choose(self, *options: object) -> Any:
        """The options are of every kind: classes, words and numbers."""
        return self.draw(st.sampled_from([option for option in options if option in self.wanted] or options))

    def sum_of_terms(self, series: Series | None = None) -> tuple[terms.Term, ...]:
        """A sum for a series' catchability or fishing or, without a series, for recruitment or M."""
        kinds = [kind for kind in TERMS if series or not issubclass(kind, terms.DensityTerm)]
        if series and series.effort is None:
            kinds.remove(terms.CobbDouglas)
        wanted = [kind for kind in kinds if kind in self.wanted]
        drawn = self.draw(st.lists(st.sampled_from(kinds), min_size=not wanted, max_size=3 - min(len(wanted), 2)))
        first, *others = wanted + drawn
        if first is terms.Free:
            return (terms.Free(),)
        kept = [first]
        for kind in others:
            rivalled = any(kind in group and set(kept) & set(group) for group in RIVALS)
            kept += [] if rivalled or kind in (*kept, terms.Free) else [kind]
        return tuple(self._term(kind, series) for kind in kept)

    def _term(self, kind: type[terms.Term], series: Series | None) -> terms.Term:
        choose, fields = self.choose, dict[str, Any]()
        if issubclass(kind, terms.Deviations):
            ratio = series is not None and choose("sd", "sd", "variance_ratio") == "variance_ratio"
            fields = {"variance_ratio": 0.5} if ratio else {"sd": choose("estimate", 0.3)}
        if issubclass(kind, terms.DensityTerm):
            fields = {"measure": choose("numbers", "biomass"), "reference": 1000.0}
            fields["vulnerable"] = not self.without_ages and choose(False, True)
        if kind in (terms.Polynomial, terms.Covariate):
            fields["scale"] = choose("log", "natural")
        if kind is terms.Blocks:
            fields["breaks"] = self.breaks[: choose(1, 2)]
        elif kind is terms.Polynomial:
            fields["degree"] = choose(2, 1)
        elif kind is terms.Spline:
            fields["size"] = choose(4, 3)
        elif kind is terms.Covariate:
            early = choose(0, 2)
            fields["values"] = 10 + np.sin(2.4 * np.arange(len(self.stock.years) + early))
            fields["first_year"] = int(self.stock.years[0]) - early if early else None
        elif kind is terms.AR1:
            fields["correlation"] = choose("estimate", 0.8, -0.5)
        elif kind is terms.Power:
            fields["walk_sd"] = choose(None, "estimate", 0.1)
        return kind(**fields)

    def form_of_selectivity(
        self, series: Series, earlier: list[str], without: type | None = None
    ) -> selectivity.AnySelectivity:
        curves = [kind for kind in get_args(selectivity.Curve) if kind is not without]
        kinds = [kind for kind in get_args(selectivity.AnySelectivity) if earlier or kind is not selectivity.SameAs]
        kind = self.choose(*(kind for kind in kinds if kind is not without))
        if kind is selectivity.SameAs:
            return kind(self.choose(*earlier))
        if kind is not selectivity.SelectivityBlocks:
            return self._curve(kind, series)
        forms = tuple(self._curve(self.choose(*curves), series) for _ in range(2))
        return kind(self.breaks, forms, (0, 1, 0)) if self.choose(False, True) else kind(self.breaks[:1], forms)

    def _curve(self, kind: Callable[..., selectivity.Curve], series: Series) -> selectivity.Curve:
        ages = series.ages.tolist()
        if kind is selectivity.AtAge:
            fixed = self.choose({}, {ages[1]: 0.7}, {ages[0]: 0.0} if len(ages) > 2 else {})
            return kind(fixed=fixed, tied_from=self.choose(None, ages[-2]))
        name, value = ("right", 2.0) if kind is selectivity.AsymmetricNormal else ("scale", 0.8)
        return kind(**{name: value}, fixed=(name,)) if self.choose(False, True) else kind()

    def log_errors(self, series: Series, by_age: bool, level: tuple[terms.Term, ...]) -> errors.AnyErrors:
        """Errors that can be told apart from the terms in `level`."""
        choose = self.choose
        absorbed = any(term in (terms.Free(), terms.WhiteNoise()) for term in level)
        plain = any(getattr(term, "variance_ratio", None) for term in level)
        estimated: tuple[str, ...] = () if absorbed and not by_age else ("estimate",)
        sd = choose(*estimated, 0.4, *([] if series.cv is None else [None]))
        fields = {"sd": sd, "extra_sd": None if plain or sd == "estimate" else choose(None, *estimated, 0.2)}
        if choose(errors.Correlated, errors.Lognormal) is errors.Correlated:
            fields["year_variance"] = choose(*(estimated if by_age and not absorbed else ()), 0.1, 0.0)
            for key in ("age_correlation", "year_correlation")[0 if by_age else 1 :] if sd else ():
                fields[key] = "estimate" if key in self.wanted else choose(0.0, "estimate", 0.0, -0.4)
        one_sd = plain or fields.get("age_correlation") or fields.get("year_correlation")
        if by_age and not one_sd and "estimate" in (sd, fields["extra_sd"]) and choose(False, True):
            fields["age_breaks"] = (int(series.ages[-1]),)
        return (errors.Correlated if "year_variance" in fields else errors.Lognormal)(**fields)

    def composition(self, series: Series, kind: Any = None) -> errors.AnyComposition:
        kind = kind or self.choose(*get_args(errors.AnyComposition))
        fields = {"sample_size": 25.0 if series.sample_size is None else self.choose(None, 25.0)}
        if kind is errors.DirichletMultinomial:
            fields["theta"] = self.choose("estimate", 2.0)
        return kind(sample_size_factor=self.choose(1.0, 2.0), **fields)
