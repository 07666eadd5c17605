"""Random `StockSynthesis` models, each with a small stock, over every option."""

from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st

from yearclass.components import synthesis as forms
from yearclass.components import terms
from yearclass.components.errors import DirichletMultinomial, Multinomial
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import BevertonHolt
from yearclass.components.selectivity import Logistic, SameAs
from yearclass.data import Fleet, Stock, Survey
from yearclass.data.samples import STOCK_WEIGHTS, AgeSamples, AnyRows, LengthSamples, Measurements, WeightsAtAge
from yearclass.models.stock_synthesis import StockSynthesis

_Option = TypeVar("_Option")
YEARS, AGES = np.arange(2001, 2008), np.arange(7)
EDGES = np.arange(0.0, 64.0, 6.0)
FLEETS = ("trawl", "line")


def synthesis_cases() -> st.SearchStrategy[tuple[StockSynthesis, Stock]]:
    """A `StockSynthesis` model and a stock that it accepts. Every parameter that can be estimated is.

    Examples
    --------
    >>> strategy = yc.testing.synthesis_cases()
    """
    return st.integers(0, 2**32 - 1).map(lambda seed: _Case(seed).drawn())


class _Case:
    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.sexes, self.weighed = self.choose(1, 2, 2), self.choose(False, False, True)
        self.discarding = self.choose(False, True, True)

    def choose(self, *options: _Option) -> _Option:
        return options[self.random.integers(len(options))]

    def pick(self, *options: object) -> Any:
        """The same, for a setting whose type lists its words."""
        return self.choose(*options)

    def drawn(self) -> tuple[StockSynthesis, Stock]:
        stock = self.stock()
        model = StockSynthesis(**self.biology(), **self.population(), **self.gears(), **self.errors(stock))
        return self.with_all_estimated(model, stock), stock

    # The data

    def stock(self) -> Stock:
        random, pick = self.random, self.pick
        catches = random.uniform(20, 120, (2, len(YEARS))) * (random.random((2, len(YEARS))) > 0.2)
        catches[:, 2], catches[:, 3] = 0.0, 50.0
        index = np.where(np.arange(len(YEARS)) % 3 == 1, np.nan, random.lognormal(7, 0.3, len(YEARS)))
        shares = random.random((len(YEARS), 4)) * (np.arange(len(YEARS)) != 2)[:, None]
        ordinary = pick({}, {"composition": shares, "sample_size": 40, "ages": range(1, 5)})
        samples: list[AnyRows] = [
            self.samples(name, kind) for name in ("trawl", "survey") for kind in ("lengths", "ages")
        ]
        samples.append(Measurements("line", "index", [2002, 2003, 2005], [9, 7, 12], sd=0.3, timing=[0.1, np.nan, 0.6]))
        part = pick("all", "retained", "discarded" if self.discarding else "all")
        samples.append(Measurements("trawl", "mean_weight", [2003, 2004], [0.6, 0.9], cv=0.2, part=part))
        samples.append(Measurements("survey", "mean_length", [2001, 2006], [30, 35], cv=0.2))
        if self.discarding:
            kind, error = pick("discards", "discard_numbers", "discard_fraction"), pick({"cv": 0.4}, {"sd": 0.5})
            samples.append(Measurements("trawl", kind, [2004], [0.3 if kind == "discard_fraction" else 5], **error))
        if pick(False, True):
            samples.append(Measurements(pick(*FLEETS), "equilibrium_catch", [2001], [40], sd=0.1))
        for name in (*STOCK_WEIGHTS, "trawl") if self.weighed else ():
            samples.append(WeightsAtAge(name, [2001, 2004], 0.05 + np.sort(random.uniform(0, 2, (2, len(AGES))))))
        return Stock(
            YEARS,
            AGES,
            fleets=[
                Fleet(name, total=one, units=pick("biomass", "numbers"))
                for name, one in zip(FLEETS, catches, strict=True)
            ],
            surveys=Survey("survey", total=index, cv=0.3, timing=pick(0.0, 0.3, 0.75), **ordinary),
            sexes=self.sexes,
            samples=samples,
        )

    def samples(self, name: str, kind: str) -> LengthSamples | AgeSamples:
        random, pick, rows = self.random, self.pick, 5
        bins = pick(EDGES, np.array([12.0, 20, 27, 36, 45])) if kind == "lengths" else pick(AGES, AGES[1:-1])
        sex = [pick("pooled", "female", "male", "both") if self.sexes == 2 else "pooled" for _ in range(rows)]
        females, males = random.poisson(pick(0.4, 3), (2, rows, len(bins))).astype(float)
        females[:, 2] += 1
        parts = ("all", "retained", "discarded" if self.discarding and name == "trawl" else "all")
        given: dict[str, Any] = {
            "sample_size": random.uniform(0.5, 60, rows),
            "sex": sex,
            "male_counts": males * (np.array(sex) == "both")[:, None] if "both" in sex else None,
            "part": [pick(*parts) for _ in range(rows)],
            "timing": pick(None, [np.nan, 0.0, 0.3, 0.5, 0.9]),
        }
        years = random.choice(YEARS, rows)
        if kind == "lengths":
            return LengthSamples(name, years, bins, females, **given)
        given |= pick({}, {"shortest": [np.nan, 24, 30, 18, np.nan], "longest": [np.nan, 30, np.nan, 42, 36]})
        sds = random.uniform(0.2, 1, (2, len(AGES)))
        given |= pick(
            {}, {"ageing_sds": sds, "reader": [0, 1, 1, 0, 1]}, {"ageing_sds": sds[0], "ageing_means": AGES * 0.9}
        )
        return AgeSamples(name, years, bins, females, **given)

    # The model

    def biology(self) -> dict[str, Any]:
        pick = self.pick
        form, by, males = (
            pick("von_bertalanffy", "richards", "cessation"),
            pick("length", "age"),
            pick("own", "offsets", "chained"),
        )
        ages = {} if form == "cessation" else {"young_age": pick(0.0, 1.0, 1.3), "old_age": pick(None, 4.5, 9.0)}
        spread = pick("cv_by_length", "cv_by_age", "sd_by_length", "sd_by_age")
        mortality = pick({}, {"ages": (1, 3.5)}, {"at_age": [tuple(0.5 - AGES / 30)] * self.sexes})
        maturity = forms.Maturity(
            by=by,
            values=pick((), np.linspace(0, 1, len(EDGES if by == "length" else AGES)).tolist()),
            first_age=pick(0, 2),
            eggs=pick("per_weight", "length", "weight"),
        )
        values = {"eggs.a": 0.02 if maturity.eggs == "length" else 1.0, "eggs.b": 1.1}
        values |= (
            {} if maturity.values else {"maturity.midpoint": 30.0 if by == "length" else 2.5, "maturity.slope": -0.6}
        )
        for prefix in ("", "male.")[: self.sexes]:
            names = ["natural_mortality[1]", "natural_mortality[3.5]"] if "ages" in mortality else ["natural_mortality"]
            values |= {} if "at_age" in mortality else {prefix + name: 0.3 for name in names}
            values |= {f"{prefix}weight.scale": 1e-5, f"{prefix}weight.exponent": 3.1}
        return {
            "length_bins": EDGES.tolist(),
            "subseasons": pick(2, 4),
            "growth": forms.Growth(
                form=form, spread=spread, added_sd=pick(0.0, 0.1), plus_decay=pick(None, 0.3), **ages
            ),
            "natural_mortality": forms.NaturalMortality(**mortality),
            "maturity": maturity,
            "males": males,
            "parameters": values,
        }

    def population(self) -> dict[str, Any]:
        pick = self.pick
        fishing = pick("biomass", "numbers", "apical", "weighted", "mean")
        return {
            "recruitment": BevertonHolt(
                steepness=0.8, sd=pick(0.6, 0.6, None), deviation_years=(2000, pick(2005, 2007))
            ),
            "deviations": forms.RecruitmentDeviations(
                early_year=pick(None, 1997),
                estimated=pick(("early", "main", "late"), ("main",)),
                sum_to_zero=pick(False, True),
                late_weight=pick(1.0, 2.0),
                ramp=pick(None, (1998, 2002.5, 2004, 2008)),
                most_bias=0.8,
            ),
            "settlement": pick(0.0, 0.4),
            "steepness_in_equilibrium": pick(False, True),
            "fishing_method": forms.Fishing(method=pick("hybrid", "hybrid", "pope"), iterations=pick(1, 2, 4)),
            "reporting": forms.Reporting(fishing=fishing, ages=(2, 5) if fishing in ("weighted", "mean") else None),
        }

    def curve(self, *others: forms.SynthesisSelectivity, at_length: bool) -> forms.SynthesisSelectivity:
        pick = self.pick
        dome = forms.DoubleNormal(
            start=pick(False, True),
            end=pick(False, True),
            from_length=pick(None, 12.0) if at_length else None,
            scaled_end=pick(False, True),
        )
        walk = forms.AgeWalk(
            first_age=pick(0, 1), last_age=pick(None, 4), repeated=pick((), (3,)), older=pick(True, False)
        )
        form = pick(Logistic(), dome, dome, forms.Window(first=pick(None, 1)), dome if at_length else walk, *others)
        if self.sexes == 1 or form in others:
            return form
        offsets = ("male", "female") if isinstance(form, Logistic | forms.DoubleNormal) else ()
        by_sex = pick(None, "broken_line", *offsets)
        return form if by_sex is None else forms.BySex(form, by_sex)

    def gears(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for setting, at_length in (("selectivity", False), ("length_selectivity", True)):
            copies = SameAs("trawl"), forms.Window(series="trawl", first=2)
            found[setting] = {
                name: self.curve(*(() if name == "trawl" else copies), at_length=at_length)
                for name in (*FLEETS, "survey")
            }
        return found | {
            "retention": {"trawl": forms.Retention(mortality=self.pick(False, True))} if self.discarding else {}
        }

    def errors(self, stock: Stock) -> dict[str, Any]:
        pick, kinds = (
            self.pick,
            [table.name for table in stock.samples if isinstance(table, LengthSamples | AgeSamples)],
        )
        measures = ("numbers", "biomass", "spawning_biomass", "recruitment", "deviations")
        is_normal, errors = pick(False, True), forms.MeasurementErrors
        by_table = {
            "survey.total": errors(extra_sd=pick(False, True), added=pick(0.0, 0.1)),
            "line.index": errors(distribution="normal" if is_normal else None, extra_sd=pick(False, True)),
            "trawl.mean_weight": errors(degrees=pick(None, 30.0), added=0.05),
        }
        for table in stock.samples:
            if table.kind.startswith("discard"):
                by_table[table.name] = pick(errors(), errors(degrees=5), errors(distribution="lognormal"))
        level = pick(
            terms.RandomWalk(sd=0.2), terms.AR1(sd=0.3, correlation=0.5), terms.Blocks([2004]), terms.Polynomial(1)
        )
        return {
            "indices": {
                "survey": forms.Index(
                    measure=pick(*measures), scale=pick("estimate", "float", "float_unbiased"), power=pick(False, True)
                ),
                "line": forms.Index(measure=pick(*measures[:2])),
            },
            "catchability": pick({}, {"survey": level}, {"line": level}),
            "measurement_errors": by_table,
            "composition": {key: pick(Multinomial(), Multinomial(25, 0.5), DirichletMultinomial()) for key in kinds},
            "binning": {
                key: forms.Binning(
                    tail=pick(None, 0.0, 0.111), joined=pick(0, 2), merged=pick(0, 1), least_size=pick(0.001, 5)
                )
                for key in kinds
            },
            "weights": pick({}, {"survey": 0.6, "trawl.lengths": 2.0}),
            "penalty_weights": pick({}, {"recruitment": 0.5, "priors": 2.0, "deviations": 3.0}),
            "soft_bounds": pick(False, True),
            "log_sd_terms": pick(True, False),
        }

    def with_all_estimated(self, model: StockSynthesis, stock: Stock) -> StockSynthesis:
        """Then some parameters vary over the years, and some have priors."""
        pick, slots = self.pick, model.problem(stock).fitter.parameters.slots
        chosen: dict[str, Parameter] = {"log_unfished_recruitment": Parameter(9.0, lower=5, upper=15)}
        for slot in slots:
            if slot.fixed and slot.role != "deviation" and not slot.name.endswith("weight.scale"):
                value = 4.0 if slot.name.endswith("discard_mortality.scale") else slot.value
                reach = 0.1 * abs(value) or 0.1
                chosen[slot.name] = Parameter(value, fixed=False, lower=value - reach, upper=value + reach)
        changing = [
            slot.name for slot in slots if slot.name.endswith(("peak", "midpoint", "step[2]", "log_catchability"))
        ]
        varying = {}
        for name in (name for name in changing if name.startswith((*FLEETS, "survey")) and pick(False, True)):
            blocks = pick((), ((2002, 2003), (2005, 2010)))
            varying[name] = forms.Varying(
                blocks=blocks,
                rule=pick("replace", "add", "multiply", "step"),
                deviation_years=pick(None, (2003, 2005)) if blocks else (2004, 2009),
                multiplies=pick(False, True),
            )
        priors = {
            "steepness": pick(forms.Prior("beta", 0.79, 0.02), forms.Prior("symmetric_beta", sd=0.5)),
            "log_unfished_recruitment": pick(forms.Prior("normal", 8, 1), forms.Prior("lognormal", 2, 0.3)),
        }
        return model.replace(parameters={**model.parameters, **chosen}, varying=varying, priors=priors)
