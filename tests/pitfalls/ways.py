"""Every model, every route by which a stock comes to be fitted, and all that follows from a fit."""

import sys
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from tests.pitfalls.simulator import LAST, row
from yearclass.cli import main
from yearclass.io import write_lowestoft, write_table
from yearclass.io.stored.model_writer import write_model

MODELS = {
    "state_space": yc.StateSpace(),
    "compositions": yc.StateSpace(
        composition=yc.DirichletMultinomial(),
        fishing=yc.Free(),
        survival=yc.Survival(sd=0.05, age_correlation=0.3, year_correlation=0.3),
        recruitment=yc.AR1(),
        initial=yc.FreeNumbers(),
        bias_correction=["process", "observation"],
    ),
    "catch_at_age": yc.CatchAtAge(),
    "exact_landings": yc.CatchAtAge(dynamics="harvest_rate", recruitment=yc.BevertonHolt(steepness=0.9)),
    "vpa": yc.VPA(),
    "production": yc.Production(),
}
WITH_AGES = [name for name in MODELS if name != "production"]
SPARED = [("compositions", route) for route in ("from_table", "from_lowestoft")]  # the reader makes no difference
NUMBERS = count()


def in_python(model, stock, _):
    return model.fit(stock)


def from_table(model, stock, path):
    write_table(stock, path.with_suffix(".csv"))
    return model.fit(yc.read(path.with_suffix(".csv")))


def from_lowestoft(model, stock, path):
    write_lowestoft(stock, path)
    return model.fit(yc.read(path, fbar_ages=stock.fbar_ages))


def from_saved_fit(model, stock, path):
    yc.save(model.fit(stock), path)
    return yc.load(path)


def by_command(model, stock, path):
    table, settings = path.with_suffix(".csv"), path.with_suffix(".toml")
    write_table(stock, table)
    write_model(model, settings)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "jinja2", None)  # as without the extra, since a report takes seconds
        assert main(["fit", str(table), "--model", str(settings), "--out", str(path), "--peels", "0"]) == 0
    return yc.load(path / "fit.yearclass")


ROUTES = {one.__name__: one for one in (in_python, from_table, from_lowestoft, from_saved_fit, by_command)}
KEEPING_FLEETS = [name for name in ROUTES if name != "from_lowestoft"]  # that format has one catch


@dataclass(frozen=True)
class Way:
    name: str
    route: str
    folder: Path

    @property
    def model(self):
        return MODELS[self.name]

    @property
    def has_ages(self):
        return self.name in WITH_AGES

    def fit(self, stock, **settings):
        fit = ROUTES[self.route](self.model.replace(**settings), stock, self.folder / f"stock{next(NUMBERS)}")
        assert fit.converged, fit.status.message
        return fit


def through(models=MODELS, routes=ROUTES):
    """Run a test with each `way`."""
    pairs = [(model, route) for model in models for route in routes if (model, route) not in SPARED]
    return pytest.mark.parametrize("way", pairs, ids=["-".join(pair) for pair in pairs], indirect=True)


def assert_finds_the_truth(fit, world, tolerance=0.25):
    """A model without ages has another measure of biomass, so only its trend is compared."""
    ratio = fit.ssb[: row(LAST) + 1] / world.ssb[: row(LAST) + 1]
    if fit.numbers is None:
        ratio, tolerance = ratio / np.median(ratio), 2 * tolerance
    assert np.abs(np.log(ratio[-5:])).max() < tolerance


def values_at_age(series):
    """Of a series in numbers, in whichever form a model gives it back."""
    if series.at_age is not None:
        return series.at_age
    return series.total[:, None] * series.composition / np.nansum(series.composition, axis=1, keepdims=True)


def plan_for(fit):
    """Agreed points on the fit's own scale."""
    usual = float(np.nanmedian(fit.ssb))
    return {"limit": 0.3 * usual, "reference_points": {"trigger": 0.5 * usual, "f_msy": 0.2}}


def advice_of(fit, **plan):
    return yc.advise(fit, plan_for(fit) | {"scenarios": {"draws": 20}} | plan)


def loop_of(fit, procedure=None, years=2, **options):
    """A true stock has ages, so a model without them is only the manager's."""
    truth = fit if fit.numbers is not None else yc.VPA().fit(fit.stock)
    procedure = procedure or yc.Procedure(yc.Rule(0.2), fit.model)
    return yc.ClosedLoop(truth, {"tested": procedure}, years=years, **{"limit": plan_for(truth)["limit"]} | options)


def futures_of(fit, years=4):
    """The data that a closed loop's manager has in its last year."""
    seen = []

    def rule(now):
        seen.append(now.stock)
        return now.last_tac

    loop_of(fit, yc.Procedure(rule), years, first_f=0.2).run(1, workers=1)
    return seen[-1]


def carry_on(fit):
    """Forecast, advice and a closed loop that refits all give numbers, and of the stock's own size."""
    size = np.nanmedian(fit.ssb)
    ahead, advice = yc.forecast(fit, 3, f=0.2, draws=20), advice_of(fit)
    results = loop_of(fit).run(1, workers=1)
    for ssb in (ahead.ssb, ahead.median("ssb"), results.trajectories("ssb", "tested")):
        assert np.all((ssb > size / 5) & (ssb < size * 5))
    assert np.all(ahead.catch > 0) and size / 50 < advice.catch < size
    assert not results.problems()
    return ahead, advice
