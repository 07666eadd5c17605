"""The model of Stock Synthesis 3.30, for one area and yearly steps."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

import msgspec

from yearclass._spec.memory import Questions
from yearclass._spec.records import Resolved
from yearclass._spec.resolver import Described, Resolver
from yearclass._spec.support import Lacks
from yearclass._spec.synthesis.describe import describe, spare_names
from yearclass._spec.synthesis.settings import Penalty, Settings
from yearclass.components import terms
from yearclass.components.base import NotNegative, convert
from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.components.given import Given, field
from yearclass.components.recruitment import BevertonHolt
from yearclass.components.selectivity import Logistic
from yearclass.components.synthesis import (
    Benchmarks,
    Binning,
    Fishing,
    Growth,
    Index,
    Maturity,
    MeasurementErrors,
    NaturalMortality,
    Prior,
    Projection,
    RecruitmentDeviations,
    Reporting,
    Retention,
    SynthesisSelectivity,
    Varying,
)
from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Fit, Model, resolve
from yearclass.inference.synthesis.fitter import SynthesisFitter
from yearclass.inference.synthesis.simulator import SynthesisSimulator
from yearclass.models.process_sds import open_sds, with_estimated_sds

SETTINGS_KEY = "stock_synthesis"  # under which a stock's settings have the model of its files
_NO_ABUNDANCE = "an index can depend on abundance only through Power(vulnerable=True)"


class StockSynthesis(Model, frozen=True, kw_only=True, tag="stock_synthesis"):
    """A model of ages, lengths and one or two sexes, as Stock Synthesis has it. Its components are in `yc.synthesis`.

    A folder with starter.ss gives one, through `read_model`. Numbers are in thousands, weights in kilograms and
    catches in tonnes. Settings for a table of samples are keyed by its name, such as "trawl.lengths".

    Parameters
    ----------
    length_bins
        The lower edges of the population's bins; by default those of the samples.
    subseasons
        The parts of a year, at the start of each of which the lengths at age are worked out.
    growth, natural_mortality, maturity
        The biology. Weight is weight.scale × length^weight.exponent. M is by default the stock's.
    males
        Their parameters, male.NAME, are their "own" or log "offsets" from the females'. With "chained", each old
        spread is an offset from the young one too.
    recruitment, deviations, settlement
        The curve, its deviations, and the fraction of the year that has passed when recruits settle.
    steepness_in_equilibrium
        Whether the recruitment before the first year follows the curve, in place of being R0.
    fishing_method
        How F follows from the catch.
    selectivity, length_selectivity, retention
        By series. The two selectivities multiply. A series with neither has a logistic, in length if it has lengths.
    indices
        By series: what its index counts, and how it is scaled. `catchability` adds terms.
    measurement_errors, composition, binning
        By table. The last two may also name a series, for all of its samples.
    priors, varying, shared
        By parameter: priors of any form, changes over the years, and lists of parameters that are one and the same.
    penalty_weights
        Factors on the "recruitment" penalty, on the "priors", and on the penalty of other "deviations".
    soft_bounds, fixed_priors, log_sd_terms
        Whether the objective has a faint prior that keeps selectivity off its bounds, the priors of fixed parameters,
        and the logarithm of each SD.
    reporting, benchmarks, projection
        How F is stated, the reference points, and the forecast.

    Examples
    --------
    >>> model = yc.StockSynthesis(length_selectivity={"trawl": yc.synthesis.DoubleNormal()})
    >>> model.replace(parameters={"natural_mortality": 0.2}).parameters
    {'natural_mortality': 0.2}
    """

    zeros: Literal["omit", "refuse"] = "omit"
    screen: bool = False

    length_bins: Sequence[NotNegative] = ()
    subseasons: Annotated[int, msgspec.Meta(ge=2, le=24, multiple_of=2)] = 2
    growth: Growth = Growth()
    natural_mortality: NaturalMortality | None = None
    maturity: Maturity = Maturity()
    males: Literal["own", "offsets", "chained"] = "own"

    recruitment: BevertonHolt = BevertonHolt()
    deviations: RecruitmentDeviations = RecruitmentDeviations()
    settlement: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.0
    steepness_in_equilibrium: bool = False
    fishing_method: Fishing = Fishing()

    selectivity: Mapping[str, SynthesisSelectivity] = field(default_factory=dict)
    length_selectivity: Mapping[str, SynthesisSelectivity] = field(default_factory=dict)
    retention: Mapping[str, Retention] = field(default_factory=dict)

    indices: Mapping[str, Index] = field(default_factory=dict)
    measurement_errors: Mapping[str, MeasurementErrors] = field(default_factory=dict)
    composition: Mapping[str, Multinomial | DirichletMultinomial] = field(default_factory=dict)
    binning: Mapping[str, Binning] = field(default_factory=dict)

    priors: Mapping[str, Prior] = field(default_factory=dict)
    varying: Mapping[str, Varying] = field(default_factory=dict)
    shared: Given[Sequence[Sequence[str]], tuple[tuple[str, ...], ...]] = field(default=())
    penalty_weights: Mapping[Penalty, NotNegative] = field(default_factory=dict)
    soft_bounds: bool = False
    fixed_priors: bool = False
    log_sd_terms: bool = True

    reporting: Reporting = Reporting()
    benchmarks: Benchmarks = Benchmarks()
    projection: Projection = Projection()

    _takes_samples = True
    _lacks = (
        Lacks(Model, ("errors", "minimum_sd"), "give measurement_errors, and bounds on extra_sd in parameters"),
        Lacks(Model, ("laplace",), "it has no random effects"),
        Lacks(Model, ("blank_ages", "screen"), "it takes the data as they are"),
        Lacks(BevertonHolt, ("lag", "relative_sd"), "recruits have age 0, and their deviations one SD"),
        Lacks(Logistic, ("rescaled",), "its logistic has no other scale"),
        Lacks(terms.Deviations, (), "use CatchAtAge", but=(terms.WhiteNoise, terms.RandomWalk, terms.AR1)),
        Lacks(terms.Deviations, ("variance_ratio",), "give the sd"),
        Lacks(terms.WhiteNoise, ("relative_sd",), "its deviations have one SD"),
        Lacks(terms.Power, ("walk_sd", "reference"), "its power is that of the index's own expected value"),
        *(Lacks(kind, (), _NO_ABUNDANCE) for kind in terms.DensityTerm.__subclasses__() if kind is not terms.Power),
    )

    def _check(self) -> None:
        super()._check()
        if len(self.length_bins) == 1 or any(later <= edge for edge, later in pairwise(self.length_bins)):
            raise InputError("StockSynthesis: length_bins must be two or more lower edges, in rising order")
        names = [name for group in self.shared for name in group]
        if any(len(group) < 2 for group in self.shared) or len(set(names)) < len(names):
            raise InputError("StockSynthesis: shared needs lists of two or more parameters, with none in two places")
        for term in (term for own in self.catchability.values() for term in terms.Terms() + own):
            if isinstance(term, terms.Power) and not term.vulnerable:
                raise InputError(f"StockSynthesis: {_NO_ABUNDANCE}")
            if isinstance(term, terms.AR1) and term.correlation == "estimate":
                raise InputError("StockSynthesis cannot estimate the correlation of AR1; give it a number")

    def _may_revise(self, stock: Stock) -> bool:
        return bool(open_sds(self))

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        return with_estimated_sds(fit)

    def _describe(self, resolver: Resolver) -> Described:
        stock, questions = resolver.stock, Questions(resolver.stock)
        for owner in (stock, *stock.series):
            for name in owner.tables:
                questions.about(owner, name).fixed()
        return Described(describe(_settings_of(self), stock, resolver.simulating), questions.inputs)

    def _fitter(self, resolved: Resolved) -> SynthesisFitter:
        return SynthesisFitter(resolved)

    def _simulator(self, stock: Stock, *, as_fitted: bool) -> SynthesisSimulator:
        fitter = SynthesisFitter(resolve(self, stock, simulating=not as_fitted))
        return SynthesisSimulator.as_given(fitter, fitter.expectations)


def _settings_of(model: StockSynthesis) -> Settings:
    return Settings._make(getattr(model, name) for name in Settings._fields)


def without_spare_settings(model: StockSynthesis, stock: Stock) -> tuple[StockSynthesis, list[str]]:
    """The model without its settings for tables and parameters that this stock does not give it; and their names."""
    spare, changes = spare_names(_settings_of(model), stock), dict[str, object]()
    for key, names in spare.items():
        if key == "shared":
            groups = ([name for name in group if name not in names] for group in model.shared)
            changes[key] = [group for group in groups if len(group) > 1]
        elif key == "exclude":
            changes[key] = [name for name in model.exclude if name not in names]
        else:
            changes[key] = {name: one for name, one in getattr(model, key).items() if name not in names}
    return model.replace(**changes), list(dict.fromkeys(name for names in spare.values() for name in names))


def model_in(stock: Stock) -> StockSynthesis:
    """The model of the files that the stock was read from, or else the default one."""
    return convert(stock.settings.get(SETTINGS_KEY, {}), StockSynthesis, f"the stock's settings, {SETTINGS_KEY}")
