"""Given the population of one of its own years, a model observes what it predicted for that year."""

import numpy as np
import pytest

import yearclass as yc
from yearclass.advice.assessment import BIOLOGY
from yearclass.inference.observer import TrueYear

EARLY = 9  # the row whose population is put in place of the last


def stock_with_indices():
    stock = yc.example()
    trend = np.linspace(1.3, 1, len(stock.years))[:, None]
    spring = stock["spring"]
    total = np.nansum(spring.at_age * stock.weight[:, :8], axis=1)
    surveys = [
        spring.replace(plus_group=True),
        yc.Survey("biomass", total=total, ages=spring.ages, units="biomass", timing=0.7),
        yc.Survey("spawners", total=total**0.8, ages=spring.ages, units="spawning_biomass", at_spawning=True),
        yc.Survey("own", total=total**1.2, ages=spring.ages, units="biomass", weight=stock.weight[:, :8] * trend**2),
    ]
    biology = {"weight": stock.weight * trend, "natural_mortality": 0.2 * trend * np.ones(10)}
    biology |= {"maturity": stock.maturity / trend, "fishing_before_spawning": 0.2, "mortality_before_spawning": 0.3}
    fleet = stock["trawl"].replace(weight=stock["trawl"].weight * trend)
    return stock.replace(surveys=surveys, fleets=fleet, **biology)


FLAT = {name: yc.AtAge(fixed=dict.fromkeys(range(1, 9), 1.0)) for name in ("biomass", "spawners", "own")}
DENSITY = {"spring": yc.Power(vulnerable=True), "biomass": yc.Hyperbolic(measure="biomass"), "own": yc.Refuge()}
VALUES = {
    "spring.log_catchability.power.exponent": -0.3,
    "biomass.log_catchability.hyperbolic.saturation": 0.5,
    "own.log_catchability.refuge.exponent": 0.2,
    "own.log_catchability.refuge.refuge": 0.1,
}
IN_ABUNDANCE = {"catchability": DENSITY, "parameters": VALUES}
MODELS = {
    "separable": yc.CatchAtAge(selectivity=FLAT, natural_mortality="estimate", **IN_ABUNDANCE),
    "shares": yc.CatchAtAge(selectivity=FLAT, composition={"trawl": yc.Multinomial()}),
    "pulse": yc.CatchAtAge(selectivity=FLAT, dynamics="harvest_rate"),
    "vpa": yc.VPA(selectivity=FLAT, **IN_ABUNDANCE),
    "state-space": yc.StateSpace(**IN_ABUNDANCE),
    "measures": yc.StateSpace(
        measures={"biomass": "exploitable_biomass", "spawners": "catch"}, catchability={"spring": yc.PowerAtAge()}
    ),
    "weights": yc.StateSpace(stock_weight=yc.WeightProcess(), catch_weight=yc.WeightProcess()),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_population_of_another_year_gives_the_prediction_of_that_year(name):
    fitter = MODELS[name].problem(stock_with_indices()).fitter
    solution = fitter.evaluate(fitter.starting_values())
    stock, cases, last = fitter.stock, solution.cases(), len(fitter.years) - 1

    def early(table):
        return np.atleast_2d(table[..., EARLY, :])

    biology = {key: getattr(stock, key) for key in BIOLOGY}
    biology |= {"natural_mortality": cases["natural_mortality"], "weight": cases.get("stock_weight", stock.weight)}
    year = TrueYear(
        early(cases["numbers"]),
        {"trawl": early(cases["fishing_mortality"])},
        {key: early(table) for key, table in biology.items()},
        {
            "trawl": early(cases.get("catch_weight:trawl", stock["trawl"].weight)),
            "own": np.pad(early(stock["own"].weight), [(0, 0), (0, 2)]),
        },
    )
    observer = solution.simulator().observer({seen.name: np.array([last - 1, last]) for seen in fitter.observations})
    found = observer.expected(cases.points, year)
    assert len(found) >= 4
    scales = {key: one.scale[0, last] for key, one in observer.distributions(cases.points).items()}
    for key, (predicted, _) in found.items():
        expected, fitted = cases.predictions[key][0], solution.series[key]
        assert not np.allclose(expected[EARLY], expected[last], rtol=1e-3)
        np.testing.assert_allclose(predicted[0], expected[EARLY], rtol=1e-9, err_msg=key)
        np.testing.assert_allclose(scales[key], (fitted.sample_size if fitted.sd is None else fitted.sd)[last])
