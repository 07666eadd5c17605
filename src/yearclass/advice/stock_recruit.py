"""Stock-recruit curves fitted to an assessment's estimates, after the fact."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from yearclass._core import projection
from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Json, Printed, Rows, data_frame, number, plain, plain_fields
from yearclass._words import some
from yearclass.advice.assessment import Assessment
from yearclass.advice.curve import Form, form_codes, kernel_parameters
from yearclass.advice.from_fit import single_assessment
from yearclass.advice.settings import Years, one_amount
from yearclass.advice.units import check_units
from yearclass.advice.windows import Window
from yearclass.components.base import FrozenDict
from yearclass.data.labels import Labels
from yearclass.exceptions import InputError, unknown_name
from yearclass.inference import streams
from yearclass.inference.fit import Fit

if TYPE_CHECKING:
    from pandas import DataFrame

FORMS: tuple[Form, ...] = ("ricker", "segmented", "beverton_holt")
TITLES = {"ricker": "Ricker", "segmented": "segmented", "beverton_holt": "Beverton-Holt"}
FEWEST_PAIRS = 5
MOST_CELLS = 5_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Printed):
    """A curve for each case. With S the spawning biomass, the median recruitment is

    ricker  a S exp(-b S)          beverton_holt  a S / (1 + b S)          segmented  a min(S, b)

    and `sigma` is the SD of its logarithm.
    """

    form: NDArray[np.str_]
    a: Array
    b: Array
    sigma: Array

    def __len__(self) -> int:
        return len(self.form)

    @np.errstate(all="ignore")
    def recruits(self, ssb: ArrayLike) -> Array:
        """At `ssb` [cases, ...]."""
        spawners = np.asarray(ssb, dtype=float)
        shape = (-1, *[1] * (spawners.ndim - 1))
        codes, (p, q) = form_codes(self.form), kernel_parameters(self.form, self.a, self.b)
        return projection.recruits(codes.reshape(shape), p.reshape(shape), q.reshape(shape), spawners)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only."""
        return plain_fields(self, "form", "a", "b", "sigma")

    def to_frame(self) -> "DataFrame":
        """A row for each curve."""
        return data_frame(vars(self))

    def _blocks(self) -> list[str | Rows]:
        counts = (f"{(self.form == form).sum():,} {TITLES[form]}" for form in FORMS if form in self.form)
        return [f"Stock-recruit curves: {', '.join(counts)}"]


class CurveFit(NamedTuple):
    """One form, fitted to the pairs as they are. The likelihood is that of log recruitment."""

    a: float
    b: float
    sigma: float
    log_likelihood: float


def check_forms(forms: str | Sequence[str]) -> tuple[str, ...]:
    names = list(forms) if hasattr(forms, "__iter__") and not isinstance(forms, str) else [str(forms)]
    for name in names:
        if name not in get_args(Form):
            raise InputError(f"forms: {unknown_name('form', name, FORMS)}")
    if not names:
        raise InputError(f"forms must name one or more of {', '.join(FORMS)}")
    return tuple(dict.fromkeys(names))


@np.errstate(all="ignore")
def fit_pairs(ssb: Array, recruits: Array, forms: Sequence[str] = FORMS, breakpoint: float | None = None) -> Curves:
    """The best of the `forms` for each row of `ssb` and `recruits`, [cases, pairs] and above 0.

    A `breakpoint` fixes b in the segmented form.
    """
    x, y, names = np.log(ssb), np.log(recruits), check_forms(forms)
    found = np.array(
        [
            _segmented_at(x, y, np.full(len(x), breakpoint))
            if name == "segmented" and breakpoint is not None
            else LEAST_SQUARES[name](x, y)
            for name in names
        ]
    )
    best = np.nan_to_num(found[:, 2], nan=np.inf).argmin(axis=0)
    a, b, squares = found[best, :, np.arange(len(x))].T
    return Curves(np.array(names)[best], a, b, np.sqrt(squares / x.shape[1]))


class Pairs(NamedTuple):
    """Recruits by the year in which they are recruited, with the spawning biomass of their parents."""

    years: Labels
    ssb: Array
    recruits: Array
    lag: int
    notes: tuple[str, ...]


def pairs_of(state: Assessment, years: Years | None = None, lag: int | None = None) -> Pairs:
    if state.recruitment is None or state.ssb is None:
        raise InputError(
            "a stock-recruit fit needs recruits and spawning biomass: a model with ages, weights and maturity"
        )
    lag = int(state.ages[0]) if lag is None else whole_number(lag, "lag", 0)
    window = Window.of((state.years[0], state.last_catch_year) if years is None else years, "years", state.years)
    rows = np.flatnonzero((state.years >= max(window.first, state.years[0] + lag)) & (state.years <= window.last))
    unseen, rows = state.years[rows[~state.recruits_seen[rows]]], rows[state.recruits_seen[rows]]
    ssb, recruits = state.ssb[rows - lag], state.recruitment[rows]
    known = (ssb > 0) & (recruits > 0) & np.isfinite(ssb + recruits)
    notes: tuple[str, ...] = (
        () if known.all() else (f"Left out, without recruits or parents: {some(state.years[rows[~known]])}.",)
    )
    if unseen.size:
        notes += (f"Left out, as no data have seen their recruits: {some(unseen)}.",)
    return Pairs(state.years[rows[known]], ssb[known], recruits[known], lag, notes)


def lag_one(residuals: Array, years: Labels) -> Array:
    """The correlation of `residuals` [cases, years] with the next year's; 0 where too few years follow each other."""
    rows = np.flatnonzero(np.diff(years) == 1)
    if len(rows) < FEWEST_PAIRS - 1:
        return np.zeros(len(residuals))
    parts = residuals.take(rows, axis=1), residuals.take(rows + 1, axis=1)  # C order: any batch of cases sums alike
    one, other = (part - part.mean(axis=1, keepdims=True) for part in parts)
    spread = np.sqrt((one**2).sum(axis=1) * (other**2).sum(axis=1))
    return np.divide((one * other).sum(axis=1), spread, out=np.zeros(len(one)), where=spread > 0).clip(-1, 1)


def fit_stock_recruit(
    fit: Fit | Assessment,
    forms: str | Sequence[str] = FORMS,
    *,
    bootstrap: int = 1000,
    seed: int = 0,
    years: Years | None = None,
    breakpoint: float | None = None,
    lag: int | None = None,
) -> "StockRecruitFit":
    """Fit median curves to the estimates of recruitment and spawning biomass, by least squares on the log scale.

    Checked against EqSim on North Sea cod, saithe and turbot.

    Parameters
    ----------
    fit
        A fit of a model with ages, or another tool's assessment.
    forms
        Any of "ricker", "segmented" and "beverton_holt".
    bootstrap, seed
        How often the pairs are resampled, and the seed of that. Each time every form is fitted and the best is kept; a
        form's weight is its share of those. With 0 only the best fit to the pairs themselves is kept.
    years
        The first and last year of recruitment; by default all up to the last catch. Recruits that no data have seen
        are left out.
    breakpoint
        Fixes that of the segmented form, for instance at Blim.
    lag
        The years from spawning to recruitment; by default the youngest age.

    Examples
    --------
    >>> import yearclass as yc
    >>> curves = yc.fit_stock_recruit(yc.CatchAtAge().fit(yc.example()), ["ricker", "segmented"], bootstrap=200)
    >>> list(curves.weights), curves.predict([50_000, 100_000], "ricker").shape
    (['ricker', 'segmented'], (2,))
    """
    state, names = single_assessment(fit, "a stock-recruit fit"), check_forms(forms)
    count, seed = whole_number(bootstrap, "bootstrap", 0), whole_number(seed, "seed", 0)
    if breakpoint is not None and not (
        one_amount(breakpoint, "breakpoint", "spawning biomass") and "segmented" in names
    ):
        raise InputError('breakpoint must be above 0, and is for the form "segmented"')
    check_units(state, "ssb", {"breakpoint": breakpoint})
    return bootstrapped(state, pairs_of(state, years, lag), names, count, seed, breakpoint)


def bootstrapped(
    state: Assessment, pairs: Pairs, names: Sequence[str], count: int, seed: int, breakpoint: float | None
) -> "StockRecruitFit":
    """`fit_stock_recruit`, once its arguments are checked."""
    size = len(pairs.years)
    if size < FEWEST_PAIRS:
        raise InputError(f"a stock-recruit fit needs {FEWEST_PAIRS} pairs or more, and the years give {size}")
    if count * size > MOST_CELLS:
        raise InputError(f"a bootstrap of {count:,} would take too much memory; ask for fewer")
    fits = {}
    for name in names:
        one = fit_pairs(pairs.ssb[None], pairs.recruits[None], [name], breakpoint)
        log_likelihood = -size / 2 * (np.log(2 * np.pi * max(one.sigma[0] ** 2, 1e-300)) + 1)
        fits[name] = CurveFit(float(one.a[0]), float(one.b[0]), float(one.sigma[0]), float(log_likelihood))
    chosen = np.arange(size)[None]
    if count:
        chosen = (streams.uniforms(seed, "stock_recruit", range(count), size) * size).astype(int)
    curves = fit_pairs(pairs.ssb[chosen], pairs.recruits[chosen], names, breakpoint)
    notes = [*([state.failure] if state.failure else []), *pairs.notes]
    if "segmented" in fits and breakpoint is None and fits["segmented"].b >= pairs.ssb.max() * (1 - 1e-9):
        notes.append(
            "Recruitment rises with spawning biomass throughout, so the pairs do not show where it levels off."
        )
    return StockRecruitFit(*pairs[:4], FrozenDict(fits), curves, tuple(notes))


@dataclass(frozen=True, eq=False, repr=False)
class StockRecruitFit(Printed):
    """Stock-recruit curves that were fitted to an assessment, from `fit_stock_recruit`.

    `recruits` of `years`, and the `ssb` of `lag` years before; the `fits` by form; and the bootstrap's `curves`.

    Examples
    --------
    >>> list(yc.fit_stock_recruit(yc.StateSpace().fit(yc.example()), forms=["ricker"], bootstrap=20).fits)
    ['ricker']
    """

    years: Labels
    ssb: Array
    recruits: Array
    lag: int
    fits: Mapping[str, CurveFit]
    curves: Curves
    notes: tuple[str, ...]

    @property
    def weights(self) -> Mapping[str, float]:
        """Each form's share of the `curves`."""
        return FrozenDict({name: float((self.curves.form == name).mean()) for name in self.fits})

    def predict(self, ssb: ArrayLike, form: str | None = None) -> Array:
        """Median recruitment by one of the `fits`; by default the best."""
        form = max(self.fits, key=lambda name: self.fits[name].log_likelihood) if form is None else form
        if form not in self.fits:
            raise unknown_name("form", form, self.fits)
        one = Curves(np.array([form]), *np.array(self.fits[form][:3])[:, None])
        return one.recruits(np.asarray(ssb)[None])[0]

    def autocorrelations(self) -> Array:
        """For each of the `curves`: that of the log residuals of the pairs in consecutive years, or else 0."""
        residuals = np.log(self.recruits / self.curves.recruits(np.tile(self.ssb, (len(self.curves), 1))))
        return lag_one(residuals, self.years)

    def as_dict(self) -> dict[str, Json]:
        """JSON's types only, without the bootstrap's curves."""
        fits = {name: one._asdict() | {"weight": self.weights[name]} for name, one in self.fits.items()}
        return plain_fields(self, "years", "ssb", "recruits", "lag", "notes") | {"fits": plain(fits)}

    def to_frame(self) -> "DataFrame":
        """A row for each form."""
        rows = ({"form": name} | one._asdict() | {"weight": self.weights[name]} for name, one in self.fits.items())
        return data_frame(rows, index="form")

    def _blocks(self) -> Iterator[str | Rows]:
        yield f"Stock-recruit fits to the {len(self.years)} recruitments of {self.years[0]}-{self.years[-1]}"
        yield ""
        rows = ([TITLES[name], *map(number, one), f"{self.weights[name]:.3f}"] for name, one in self.fits.items())
        yield Rows([["form", "a", "b", "sigma", "log-likelihood", "weight"], *rows])
        if self.notes:
            yield from ("", *self.notes)


# Least squares on the log scale, for many sets of pairs at once. Each function takes log spawning biomass x and log
# recruits y, both [cases, pairs], and gives a, b and the sum of squares, each [cases].
Fitted = tuple[Array, Array, Array]
# Of log(b × the geometric mean S) in Beverton-Holt. At the ends recruitment is proportional to S, or constant.
LOG_CROWDING = np.array([-16.0, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 16])


def _level(residuals: Array) -> tuple[Array, Array]:
    """The a that takes up the mean of these log residuals, and the sum of squares that is left."""
    mean = residuals.mean(axis=1)
    return np.exp(mean), ((residuals - mean[:, None]) ** 2).sum(axis=1)


def _centred(values: Array) -> Array:
    return values - values.mean(axis=1, keepdims=True)


def _ricker(x: Array, y: Array) -> Fitted:
    """y - x = log a - b S is a straight line. Where it would rise, b stops just above 0."""
    spawners = np.exp(x)
    centred = _centred(spawners)
    b = -(centred * (y - x)).sum(axis=1) / (centred**2).sum(axis=1)
    b = np.fmax(b, np.exp(LOG_CROWDING[0] - x.mean(axis=1)))
    a, squares = _level(y - x + b[:, None] * spawners)
    return a, b, squares


def _beverton_holt(x: Array, y: Array) -> Fitted:
    """With t = log b the residuals are r = y - x + log(1 + exp(t) S), less their mean, and dr/dt = u = bS / (1 + bS).

    A grid brackets the best t. Newton's method then finds the zero of Σ r u, and halves the bracket where it strays.
    """
    spawners, survival = np.exp(_centred(x)), y - x

    def fitted(t: Array) -> tuple[Array, Array]:
        return _level(survival + np.log(1 + np.exp(t)[:, None] * spawners))

    squares = np.array([fitted(np.full(len(x), t))[1] for t in LOG_CROWDING])
    best = squares.argmin(axis=0)
    lower, t, upper = (LOG_CROWDING[(best + step).clip(0, len(LOG_CROWDING) - 1)] for step in (-1, 0, 1))
    going = np.flatnonzero((best > 0) & (best < len(LOG_CROWDING) - 1))
    for _ in range(60):
        if not going.size:
            break
        now = t[going]
        crowding = 1 + np.exp(now)[:, None] * spawners[going]
        residuals, u = _centred(survival[going] + np.log(crowding)), 1 - 1 / crowding
        slope, curvature = (residuals * u).sum(axis=1), (_centred(u) ** 2 + residuals * u / crowding).sum(axis=1)
        lower[going], upper[going] = np.where(slope < 0, now, lower[going]), np.where(slope > 0, now, upper[going])
        newton = now - slope / curvature
        inside = (curvature > 0) & (newton >= lower[going]) & (newton <= upper[going])
        t[going] = np.where(inside, newton, (lower[going] + upper[going]) / 2)
        going = going[np.abs(t[going] - now) > 1e-7]
    a, least = fitted(t)
    return a, np.exp(t - x.mean(axis=1)), least


def _segmented_at(x: Array, y: Array, b: Array) -> Fitted:
    a, squares = _level(y - np.minimum(x, np.log(b)[:, None]))
    return a, b, squares


def _segmented(x: Array, y: Array) -> Fitted:
    """The best breakpoint between the least and the greatest S, found exactly.

    With the pairs in order of S and the break between two of them, y - x is log a below it and y is log a + log b above
    it. The sum of squares is then a parabola in log b, whose least value within that interval has a closed form.
    """
    order, count = x.argsort(axis=1), x.shape[1]
    logs, recruits = (np.take_along_axis(_centred(values), order, axis=1) for values in (x, y))
    below = np.arange(1, count)  # how many pairs lie under the break
    above, survival = count - below, (recruits - logs)[:, :-1]
    sum_below, sum_above = survival.cumsum(axis=1), -recruits[:, :-1].cumsum(axis=1)
    squares = (survival**2 - recruits[:, :-1] ** 2).cumsum(axis=1)  # less Σ y², which is the same for every break
    breaks = (sum_above / above - sum_below / below).clip(logs[:, :-1], logs[:, 1:])
    squares += breaks * (above * breaks - 2 * sum_above) - (sum_below + sum_above - above * breaks) ** 2 / count
    best = np.take_along_axis(breaks, squares.argmin(axis=1)[:, None], axis=1)[:, 0]
    return _segmented_at(x, y, np.exp(best + x.mean(axis=1)))


LEAST_SQUARES = {"ricker": _ricker, "beverton_holt": _beverton_holt, "segmented": _segmented}
