"""Ten times the surveys, each with a random walk in catchability whose SD is estimated."""

import numpy as np

import yearclass as yc

from .timing import seconds, show_limit

YEARS, AGES = np.arange(1981, 2021), np.arange(1, 11)


def problem_with(count):
    """A model, and a stock simulated from it with this many surveys at age."""
    names, seen = [f"S{number + 1}" for number in range(count)], np.ones((len(YEARS), len(AGES)))
    template = yc.Stock(
        YEARS,
        AGES,
        fleets=yc.Fleet("catch", at_age=seen),
        surveys=[yc.Survey(name, at_age=seen, timing=0.5) for name in names],
        natural_mortality=0.2,
    )
    curve = yc.Logistic(midpoint=3.0, scale=1.0, fixed=("midpoint", "scale"))
    truth = yc.CatchAtAge(
        fishing={"catch": yc.RandomWalk(sd=0.1)},
        catchability=dict.fromkeys(names, yc.RandomWalk(sd=0.1)),
        selectivity=dict.fromkeys(["catch", *names], curve),
        errors={"catch": yc.Lognormal(sd=0.15), "*": yc.Correlated(sd=0.3, year_variance=0.02)},
        recruitment=yc.WhiteNoise(sd=0.5),
        initial=yc.Equilibrium(),
        parameters={"log_recruitment": 12.0, "catch.log_fishing": -1.0}
        | {f"{name}.log_catchability": -5.0 for name in names},
    )
    model = yc.CatchAtAge(catchability=dict.fromkeys(names, yc.RandomWalk(sd="estimate")))
    return model, yc.OperatingModel(truth, template).simulate().stock


def run():
    times = []
    for model, stock in map(problem_with, (3, 30)):
        assert model.fit(stock).converged
        times.append(seconds(lambda model=model, stock=stock: model.fit(stock), repeats=2))
    show_limit(f"30 surveys ({times[1]:.2f} s) over 3 ({times[0]:.2f} s)", times[1] / times[0], 15, "{:.1f}×".format)
