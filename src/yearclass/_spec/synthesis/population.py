"""The biology and recruitment of a `StockSynthesis` model, with their parameters and default starts."""

from math import log

import numpy as np

from yearclass._spec.synthesis.records import Position, Recruits, SexBiology
from yearclass._spec.synthesis.scalars import Scalars
from yearclass._spec.synthesis.settings import Settings
from yearclass._spec.synthesis.tables import catches
from yearclass.components.recruitment import USUAL_SD
from yearclass.components.synthesis import NaturalMortality, Prior
from yearclass.data import Stock
from yearclass.data.arrays import Array
from yearclass.exceptions import InputError

DEVIATIONS = "recruitment.deviation"
MALE = "male."
DEVIATION_LIMIT = 5.0
LEAST_LENGTH = 1e-3  # of one that is raised to a power


def mortality_form(model: Settings, stock: Stock) -> NaturalMortality:
    """The model's or, where it says nothing of M, the stock's table."""
    form, table = model.natural_mortality, stock.natural_mortality
    if form is None and table is not None and "natural_mortality" not in model.parameters:
        if not (table == table[0]).all() or not (table > 0).all():
            raise InputError("StockSynthesis needs a natural mortality that is above 0 and the same in every year")
        return NaturalMortality(at_age=[table[0].tolist()] * stock.sexes)
    if form is not None and table is not None:
        raise InputError("both the stock and the model give natural mortality; leave out one of them")
    form = form or NaturalMortality()
    if form.at_age and [len(row) for row in form.at_age] != [len(stock.ages)] * stock.sexes:
        raise InputError(f"natural_mortality: at_age needs {stock.sexes} row(s) of {len(stock.ages)} ages")
    return form


def sex_biology(
    scalars: Scalars, model: Settings, mortality: NaturalMortality, lengths: Array, *, male: bool, weighed: bool
) -> SexBiology:
    """`weighed` says that weights are data. Growth is estimated by default only while `scalars` are informed."""
    prefix, is_offset, growth = MALE if male else "", male and model.males != "own", model.growth

    def add(name: str, start: float | None, lower: float, upper: float, fixed: bool = False) -> Position:
        if is_offset or (name == "growth.old_spread" and model.males == "chained"):
            start, lower, upper = 0.0, -3.0, 3.0
        is_raised = name == "growth.young_length" and growth.form == "richards" and not is_offset
        floor = LEAST_LENGTH if is_raised else None
        return scalars.add(prefix + name, start, lower, upper, fixed=fixed or not informed, floor=floor)

    informed, scalars.informed = scalars.informed, True
    names = [f"natural_mortality[{age:g}]" for age in mortality.ages] or ["natural_mortality"]
    rates = () if mortality.at_age else tuple(add(name, None, 1e-3, 5.0, fixed=True) for name in names)
    scalars.informed = informed
    least, most = float(lengths[0]), float(lengths[-1])
    unit, speed = 1.0 if growth.spread.startswith("cv") else most / 2, most / 2 if growth.form == "cessation" else 1.0
    return SexBiology(
        mortality=rates,
        young_length=add("growth.young_length", least + 0.15 * (most - least), least, most),
        old_length=add("growth.old_length", 0.8 * most, least, 2 * most),
        rate=add("growth.rate", 0.2 * speed, 0.005 * speed, 3 * speed),
        shape=None if growth.form == "von_bertalanffy" else add("growth.shape", 1.0, 0.05, 10.0),
        young_spread=add("growth.young_spread", 0.1 * unit, 0.005 * unit, unit),
        old_spread=add("growth.old_spread", 0.1 * unit, 0.005 * unit, unit),
        weight_scale=scalars.add(f"{prefix}weight.scale", 1e-5 if weighed else None, fixed=True),
        weight_exponent=scalars.add(f"{prefix}weight.exponent", 3.0 if weighed else None, fixed=True),
    )


def spawning(
    scalars: Scalars, model: Settings, ages: int, bins: int, *, weighed: bool
) -> tuple[tuple[Position, ...], tuple[Position, Position]]:
    """The parameters of maturity, and those of the eggs."""
    form, start = model.maturity, 0.0 if weighed else None
    if form.values and len(form.values) != (count := ages if form.by == "age" else bins):
        raise InputError(f"maturity: there are {len(form.values)} values for {count} {form.by} bins")
    names = () if form.values else ("maturity.midpoint", "maturity.slope")
    maturity = tuple(scalars.add(name, start, fixed=True) for name in names)
    b = {"per_weight": 0.0, "weight": 1.0}.get(form.eggs)
    return maturity, (scalars.add("eggs.a", 1.0, fixed=True), scalars.add("eggs.b", b, fixed=True))


def recruits(scalars: Scalars, model: Settings, stock: Stock) -> Recruits:
    curve, form = model.recruitment, model.deviations
    first, last, oldest = int(stock.years[0]), int(stock.years[-1]), int(stock.ages[-1])
    main = curve.deviation_years or (first, last)
    main = max(main[0], first - oldest), min(main[1], last)
    if main[0] > main[1]:
        raise InputError(f"recruitment: deviation_years must include some of the years {first - oldest}-{last}")
    if form.early_year is not None and form.early_year >= main[0] > first - oldest:
        raise InputError(f"deviations: early_year must be before the main period, which begins in {main[0]}")
    earliest = main[0] if form.early_year is None else min(max(form.early_year, first - oldest), main[0])
    years = np.arange(min(earliest, first), last + 1)
    periods = np.where(years < main[0], "early", np.where(years > main[1], "late", "main"))
    exists = (years >= earliest) & (curve.sd is not None)
    estimated = exists & np.isin(periods, form.estimated)

    priors = {name: (log(median), sd) for name, (median, sd) in curve.priors.items()}
    scale = log(max(float(catches(stock).sum(axis=1).max()), 1.0)) + 2
    log_unfished = scalars.add(
        "log_unfished_recruitment",
        scale,
        scale - 15,
        scale + 15,
        prior=Prior("normal", *priors["unfished_recruitment"]) if "unfished_recruitment" in priors else None,
    )
    steepness = scalars.add(
        "steepness",
        0.7 if isinstance(curve.steepness, str) else curve.steepness,
        0.2 + 1e-6,
        1.0,
        fixed=curve.steepness != "estimate",
        prior=Prior("lognormal", *priors["steepness"]) if "steepness" in priors else None,
    )
    stated = curve.sd if isinstance(curve.sd, float) else USUAL_SD
    sd = scalars.add("recruitment.sd", stated, 0.01, 3.0, fixed=curve.sd != "estimate")
    held = years[~estimated].tolist()
    positions = iter(scalars.group(DEVIATIONS, years[exists].tolist(), DEVIATION_LIMIT, fixed=held, role="deviation"))
    return Recruits(
        log_unfished=log_unfished,
        steepness=steepness,
        sd=sd,
        female_fraction=scalars.add("female_fraction", 0.5, 1e-6, 1 - 1e-6, fixed=True),
        settlement=model.settlement,
        steepness_in_equilibrium=model.steepness_in_equilibrium,
        first_year=int(years[0]),
        deviations=tuple(next(positions) if has_one else None for has_one in exists),
        bias=tuple((form.most_bias * _ramp(years, form.ramp) * estimated).tolist()),
        main=main,
        sum_to_zero=form.sum_to_zero and "main" in form.estimated and curve.sd is not None,
        late_weight=form.late_weight,
        varies_later="late" in form.estimated and curve.sd is not None,
    )


def _ramp(years: np.ndarray, corners: tuple[float, float, float, float] | None) -> Array:
    """From 0 to 1 and back. Where the four years are out of order, the first stretch that holds a year decides."""
    if corners is None:
        return np.ones(len(years))
    begins, full, falls, ends = corners
    rising, falling = (years - begins) / (full - begins or 1.0), 1 - (years - falls) / (ends - falls or 1.0)
    return np.select([years <= begins, years <= full, years <= falls, years <= ends], [0.0, rising, 1.0, falling], 0.0)
