"""Two simulated stocks, and their fits by the dense NumPy reference and SciPy, which share no code with the package.

`python -m tests.state_space.simulated` writes both into stored/. The package takes no part in those fits: each begins
at the true values, and its derivatives in the parameters are central differences.
"""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

import yearclass as yc
from tests.state_space import reference
from tests.state_space.jets import log
from tests.state_space.separable_reference import MixedJoint

STORED = Path(__file__).parent / "stored"
YEARS, AGES = np.arange(2001, 2019), np.arange(1, 5)
WEIGHT, MATURITY, NATURAL = np.array([0.3, 0.9, 1.7, 2.8]), np.array([0.0, 0.4, 0.9, 1.0]), 0.25
MODELS = {
    "plain": yc.StateSpace(),
    "correlated": yc.StateSpace(
        recruitment=yc.Constant(),
        errors={"survey": yc.AgeCorrelated()},
        selectivity={"survey": yc.AgeGroups([[1, 2, 3]])},
    ),
}
SDS = {"recruitment": 0.5, "survival": 0.2, "fleet.fishing": 0.2, "fleet": 0.15, "survey": 0.25}
TRUTH = {f"{name}.log_sd": np.log(sd) for name, sd in SDS.items()} | {
    "fleet.fishing.atanh_correlation": np.arctanh(0.6),
    "survey.log_catchability[1]": -4.0,
}
MORE = {
    "plain": {"survey.log_catchability[2]": -4.0},
    "correlated": {
        "recruitment.log_mean": 9.0,
        "survey.log_distance": 0.0,
        "index.log_sd": np.log(0.2),
        "index.log_catchability": -2.0,
    },
}


def simulate(name):
    """The observations, and the true states. The second stock has gaps, an index, and no catch in its last year."""
    rng, shape, second = np.random.default_rng(list(MODELS).index(name)), (len(YEARS), len(AGES)), name != "plain"
    apart = np.abs(np.subtract.outer(range(3), range(3)))
    steps = SDS["fleet.fishing"] * rng.normal(size=(len(YEARS), 3)) @ np.linalg.cholesky(0.6**apart).T
    log_f = np.log([0.15, 0.4, 0.5]) + steps.cumsum(axis=0)
    f = np.exp(log_f)[:, [0, 1, 2, 2]]
    z, numbers = f + NATURAL, np.tile(np.exp(9.0 - 0.6 * np.arange(len(AGES))), (len(YEARS), 1))
    numbers[:, 0] *= rng.lognormal(0, SDS["recruitment"], len(YEARS))
    for year in range(1, len(YEARS)):
        alive = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year, 1:] = np.r_[alive[:-2], alive[-2:].sum()] * rng.lognormal(0, SDS["survival"], len(AGES) - 1)
    errors = rng.normal(size=(len(YEARS), 3)) @ np.linalg.cholesky((0.5 * second) ** apart).T
    data = {
        "fleet": numbers * f / z * (1 - np.exp(-z)) * rng.lognormal(0, SDS["fleet"], shape),
        "survey": (numbers * np.exp(-4 - 0.3 * z))[:, :3] * np.exp(SDS["survey"] * errors),
    }
    if second:
        data["index"] = (numbers * np.exp(-2 - 0.5 * z)) @ WEIGHT * rng.lognormal(0, 0.2, len(YEARS))
        data["fleet"][-1] = data["survey"][7] = data["survey"][11, 1] = data["index"][:3] = np.nan
    return data, {"log_n": np.log(numbers), "log_f:fleet": log_f}


def stock_of(data):
    tables = {name: np.array(table, dtype=float) for name, table in data.items()}
    surveys = [yc.Survey("survey", at_age=tables["survey"], ages=AGES[:3], timing=0.3, plus_group=False)]
    if "index" in tables:
        surveys.append(yc.Survey("index", total=tables["index"], units="biomass", timing=0.5))
    biology = {"natural_mortality": NATURAL, "weight": WEIGHT, "maturity": MATURITY, "fbar_ages": (2, 3)}
    return yc.Stock(YEARS, AGES, fleets=yc.Fleet("fleet", at_age=tables["fleet"]), surveys=surveys, **biology)


def fitted(model, stock, start, states):
    """The objective, and the main results with the standard errors of their logarithms."""

    def objective(x):
        value, mode = reference.laplace(MixedJoint, model, stock, dict(zip(start, x, strict=True)), states)
        states.update(mode)
        return value

    def joint_at(x):
        objective(x)
        values = dict(zip(start, x, strict=True))
        shapes = MixedJoint(model, stock, values, None).shapes
        return MixedJoint(model, stock, values, (np.concatenate([states[name] for name in shapes]), shapes))

    def results(joint):
        ssb, fbar = (joint.spawners * joint.weight).sum(1), joint.all_f[:, 1:3].sum(1) * 0.5
        return {"ssb": log(ssb), "fbar": log(fbar), "recruitment": joint.log_n[:, 0]}

    best = minimize(objective, list(start.values()), method="BFGS", jac="3-point", options={"gtol": 1e-6})
    steps, x = 1e-3 * np.eye(len(start)), best.x
    hessian = np.zeros(steps.shape)
    for i, j in zip(*np.triu_indices(len(x)), strict=True):
        corners = [a * b * objective(x + a * steps[i] + b * steps[j]) for a in (1, -1) for b in (1, -1)]
        hessian[i, j] = hessian[j, i] = sum(corners) / 4e-6
    joint, moved = joint_at(x), [(results(joint_at(x + step)), results(joint_at(x - step))) for step in steps]
    found = {"objective": best.fun}
    for name, result in results(joint).items():
        response = np.array([(ahead[name].value - behind[name].value) / 2e-3 for ahead, behind in moved])
        covariance = result.first @ np.linalg.solve(joint.total.hessian(), result.first.T)
        covariance += response.T @ np.linalg.solve(hessian, response)
        found[name] = {"estimate": np.exp(result.value).tolist(), "log_se": np.sqrt(np.diag(covariance)).tolist()}
    return found


if __name__ == "__main__":
    for name, model in MODELS.items():
        tables, states = simulate(name)
        data = {series: np.where(np.isnan(table), None, table.round(3)).tolist() for series, table in tables.items()}
        found = fitted(model, stock_of(data), TRUTH | MORE[name], states)
        (STORED / f"{name}.json").write_text(json.dumps({"data": data} | found) + "\n")
