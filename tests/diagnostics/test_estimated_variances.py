"""AR(1) catchability with its SD and correlation both estimated, in the world of the catchability study."""

import numpy as np

import yearclass as yc
from yearclass.studies import catchability_design as design

WORLD = design.operating_model("AR", "medium", "good")
MODEL = design.estimator("RW").replace(catchability={"fishery": yc.AR1()})


def test_short_series_nearly_always_give_an_estimate_with_an_interval():
    fits = [MODEL.fit(WORLD.simulate(0, replicate).stock) for replicate in range(200)]
    assert sum(fit.converged and np.isfinite(fit.interval("biomass").se[-1]) for fit in fits) >= 190


def test_long_series_recover_the_sd():
    def repeated(series):
        fields = {name: getattr(series, name) for name in ("total", "composition", "cv", "sample_size", "effort")}
        tables = {name: np.concatenate([table] * 4) for name, table in fields.items() if table is not None}
        return series.replace(years=range(1, 61), **tables)

    fleet, survey = map(repeated, WORLD.stock.series)
    stock = yc.Stock(
        range(1, 61), design.AGES, fleets=fleet, surveys=survey, natural_mortality=0.25, weight=design.WEIGHT
    )
    world = yc.OperatingModel(WORLD.model, stock)
    fits = [MODEL.fit(world.simulate(0, replicate).stock) for replicate in range(30)]
    estimates = np.exp([fit.estimates["fishery.log_catchability.ar1.log_sd"] for fit in fits])
    assert abs(np.median(estimates) / 0.16 - 1) < 0.2
