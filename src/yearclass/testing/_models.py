"""Random models for a stock, and random parameters for a problem."""

from collections.abc import Iterable
from typing import Any, get_args

import numpy as np
from hypothesis import assume, reject
from hypothesis import strategies as st

from yearclass._core.program import Array
from yearclass.components import recruitment
from yearclass.components.errors import AnyComposition
from yearclass.components.parameters import Parameter
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Problem
from yearclass.models.base import Model
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.models.production import Production
from yearclass.models.vpa import VPA
from yearclass.testing._components import Components
from yearclass.testing._state_space import state_space
from yearclass.testing._stocks import check_kind


def models(stock: Stock, kind: str = "catch_at_age", *, prefer: Iterable[object] = ()) -> st.SearchStrategy[Model]:
    """Models that accept a stock, drawn over every component, weights, fixed parameters and priors.

    They leave nothing to the defaults, and need not be identifiable.

    Parameters
    ----------
    stock, kind
        A stock that `stocks(kind)` drew, and that kind.
    prefer
        Classes of component (`yc.AR1`) and words of settings ("fox", "by_year"), which are then used wherever they can
        be.

    Examples
    --------
    >>> strategy = yc.testing.stocks("vpa").flatmap(lambda stock: yc.testing.models(stock, "vpa"))
    """
    check_kind(kind)
    if not isinstance(stock, Stock) or len(stock.years) < 6:
        raise InputError("models: stock must be a Stock with six years or more")
    return _models(stock, kind, tuple(prefer))


def parameters(problem: Problem, *, spread: float = 0.2) -> st.SearchStrategy[Array]:
    """Vectors near the start, strictly inside the bounds, at which the objective is finite.

    Parameters
    ----------
    problem
        What `model.problem(stock)` gave.
    spread
        How far each element may be from its start.

    Examples
    --------
    >>> strategy = yc.testing.parameters(yc.VPA().problem(yc.example()), spread=0.1)
    """
    return _parameters(problem, spread)


@st.composite
def _parameters(draw: st.DrawFn, problem: Problem, spread: float) -> Array:
    lower, upper = np.maximum(problem.start - spread, problem.lower), np.minimum(problem.start + spread, problem.upper)
    shares = np.random.default_rng(draw(st.integers(0, 2**32 - 1))).uniform(0.01, 0.99, len(lower))
    point = lower + shares * (upper - lower)
    assume(np.isfinite(problem.value_and_gradient(point)[0]))
    return point


@st.composite
def _models(draw: st.DrawFn, stock: Stock, kind: str, wanted: tuple[object, ...]) -> Model:
    parts = Components(draw, stock, wanted)
    model = state_space(parts) if kind == "state_space" else _first_order(parts, kind)
    try:
        problem = model.problem(stock)
    except InputError:
        reject()
    chosen: dict[str, Parameter] = {}
    for position in draw(st.lists(st.integers(0, len(problem.names) - 1), max_size=3)):
        start = float(problem.start[position])
        fixed = position > 0 and parts.choose("prior", "fixed") == "fixed"
        assume(np.isfinite(start))
        chosen[problem.names[position]] = Parameter(start, fixed=True) if fixed else Parameter(prior=(start + 0.1, 0.5))
    return model.replace(parameters=chosen)


def _first_order(parts: Components, kind: str) -> Model:
    parts.without_ages = kind == "production"
    settings = _by_series(parts, kind) | {"zeros": parts.choose("count", "omit")}
    if kind == "production":
        return Production(**settings, **_production(parts))
    if kind == "vpa":
        return VPA(**settings, **_vpa(parts))
    return CatchAtAge(
        **settings, **_population(parts), dynamics="harvest_rate" if kind == "harvest_rate" else "baranov"
    )


def _by_series(parts: Components, kind: str) -> dict[str, Any]:
    stock, choose = parts.stock, parts.choose
    keys = ("catchability", "fishing", "errors", "weights", "selectivity", "composition")
    settings: dict[str, Any] = {key: {} for key in keys}
    for series in stock.series if kind in ("catch_at_age", "harvest_rate") else stock.surveys:
        name, fleet = series.name, series.kind == "fleet"
        exact, by_age = fleet and kind == "harvest_rate", series.at_age is not None and kind != "production"
        if kind != "production":
            settings["selectivity"][name] = parts.form_of_selectivity(series, list(settings["selectivity"]))
            asked = set(get_args(AnyComposition)) & set(parts.wanted)
            if series.composition is not None or (fleet and by_age and (exact or asked or choose(False, False, True))):
                settings["composition"][name], by_age = parts.composition(series), False
        if not exact and (series.at_age is not None or series.total is not None):
            without_effort = fleet and (series.effort is None or choose("catchability", "fishing") == "fishing")
            level = settings["fishing" if without_effort else "catchability"][name] = parts.sum_of_terms(series)
            settings["errors"][name] = parts.log_errors(series, by_age, level)
        if part := choose("", "all", "one"):
            field = next(key for key in ("composition", "at_age", "total") if getattr(series, key) is not None)
            settings["weights"][name if part == "all" or kind == "production" else f"{name}.{field}"] = 0.6
    if len(stock.surveys) > 1 and choose("keep", "keep", "keep", "exclude") == "exclude":
        settings["exclude"] = stock.surveys[-1].name
    return {key: value for key, value in settings.items() if value}


def _population(parts: Components) -> dict[str, Any]:
    choose, stock = parts.choose, parts.stock
    curves, initial = get_args(recruitment.AnyStockRecruitment), choose(*get_args(recruitment.AnyInitial))
    curve = choose(*curves) if initial is recruitment.InitialState else choose("terms", "terms", *curves)
    settings: dict[str, Any] = {
        "natural_mortality": parts.sum_of_terms() if choose(None, "natural_mortality") else None
    }
    if curve == "terms":
        settings["recruitment"] = parts.sum_of_terms()
    else:
        settings["recruitment"] = curve(
            steepness=choose("estimate", 0.8),
            sd=choose("estimate", 0.6, None),
            deviation_years=choose(None, (int(stock.years[1]), int(stock.years[-2]))),
            lag=choose(None, 1, 3),
        )
    fields = {}
    if initial is recruitment.Equilibrium:
        fields = {"sd": choose(0.7, "estimate", None), "accumulate": choose(True, False)}
        fields["recruitment"] = choose(None, None, 800.0)
    elif initial is recruitment.InitialState and stock.plus_group:
        fields = {"oldest_cohort": choose(None, int(stock.ages[-1]) + 3)}
    return settings | {"initial": initial(**fields)}


def _vpa(parts: Components) -> dict[str, Any]:
    choose, ages = parts.choose, parts.stock.ages.tolist()
    plus_group, alpha = choose(None, True, False), choose("estimate", "by_year", "alpha_breaks", 0.8)
    oldest = ages[-1] - (parts.stock.plus_group if plus_group is None else plus_group)
    return {
        "plus_group": plus_group,
        "alpha": "estimate" if alpha == "alpha_breaks" else alpha,
        "alpha_breaks": parts.breaks[:1] if alpha == "alpha_breaks" else (),
        "oldest_f_ages": (oldest - 2, oldest - 1),
        "oldest_f_weights": choose(None, (1.0, 3.0)),
        "shrinkage_sd": choose("none", 0.4),
    }


def _production(parts: Components) -> dict[str, Any]:
    choose = parts.choose
    form = choose("schaefer", "fox", "pella_tomlinson", "leslie", "stock_reduction")
    settings = {"form": form, "initial_depletion": 1.0 if form == "leslie" else choose("estimate", 1.0, 0.7)}
    if form == "pella_tomlinson":
        settings["shape"] = choose("estimate", -0.5, 1e-4, 2.0)
    if form == "stock_reduction":
        settings["natural_mortality"] = choose("estimate", 0.3)
    return settings
