"""Production, depletion and stock reduction."""

import numpy as np

from tests.reference import kernels
from tests.reference.observation import observe_index


def production(run):
    model = run.model
    capacity = np.exp(run.get("log_capacity"))
    biomass = [capacity * run.positive("log_initial_depletion", model.initial_depletion)]
    fishing, shortfalls = [], []
    for landings in sum(fleet.total for fleet in run.stock.fleets):
        now = biomass[-1]
        if model.form == "stock_reduction":
            natural = run.positive("log_natural_mortality", model.natural_mortality)
            rate, shortfall = kernels.fishing_for_catch(now, natural, landings)
            biomass.append(now * np.exp(-rate - natural) + capacity * (1 - np.exp(-natural)))
        else:
            grown = now + now * _growth(run, np.log(now / capacity))
            rate, shortfall = landings / now, kernels.shortfall(landings / grown)
            biomass.append(grown * (1 - kernels.taken(landings / grown)))
        fishing.append(rate)
        shortfalls.append(shortfall)
    before, after = np.array(biomass[:-1]), np.array(biomass[1:])
    run.tables |= {"biomass": before, "ssb": before, "fbar": np.array(fishing)}
    run.parts["landings_shortfall"] = 1000 * np.sum(np.array(shortfalls) ** 2)
    for survey in run.stock.surveys:
        if run.data(survey, "total") is not None:
            observe_index(run, survey, "total", (before + survey.timing * (after - before))[:, None], before)


def _growth(run, log_depletion):
    """r (1 - (B/K)^p) / p."""
    if run.model.form == "leslie":
        return 0.0
    shapes = {"schaefer": 1.0, "fox": 0.0}
    shape = shapes[run.model.form] if run.model.form in shapes else run.setting("shape", run.model.shape)
    return -np.exp(run.get("log_growth_rate")) * log_depletion * kernels.relative_change(shape * log_depletion)
