"""Where the time of a fit goes, for four problems; and the time limits on two real stocks."""

import numpy as np

import yearclass as yc
from yearclass._core import numerics
from yearclass._core.numerics import Minimiser
from yearclass.studies import catchability_design, informative_data_design

from .random_walk import first_fit
from .timing import SHARED_DATA, duration, seconds, show_limit
from .workloads import WORLD

# Vector exps and logs for each cell that a step writes or, for a likelihood, each pair that it reads.
CALLS = {
    "Linear": (1, 0),  # where it exponentiates
    "Mortality": (1, 0),
    "Decay": (1, 0),
    "Logarithm": (0, 1),
    "LognormalErrors": (0, 1),
    "MultinomialErrors": (0, 1),
    "RobustNormalErrors": (1, 1),
}


def floor(problem):
    """The seconds that one evaluation's exps and logs would take in one long vector."""
    compiled, counts = problem.fitter.compiled, np.zeros(2)
    pairs = {compiled.contributions[seen.name].table.cell: seen.used.sum() for seen in problem.fitter.observations}
    for entry in compiled.builder.needed([table for table, _ in compiled.builder.components]):
        step = entry.step
        if not getattr(step, "exponentiate", True):
            continue
        cells = pairs.get(step.out, entry.rows * step.width)
        counts += cells * np.array(CALLS.get(type(step).__name__, (0, 0)))
    x, out = np.linspace(0.1, 2, 2000), np.empty(2000)
    each = [seconds(lambda f=f: f(x, out), 200) / len(x) for f in (numerics.call_vector_exp, numerics.call_vector_log)]
    return counts @ each


def divide(name, model, stock):
    problem = model.problem(stock)
    fitter, start, evaluations = problem.fitter, problem.start, problem.fit().status.evaluations
    solver = fitter.compiled.solver()
    minimiser = Minimiser(fitter.new_workspace(fitter.starting_values()), problem.lower, problem.upper)
    calls = (
        lambda: solver.solve(fitter.data),
        lambda: minimiser.hessian(start, central=False),  # little but n + 1 evaluations, with no Python between
        lambda: model.fit(stock),
    )
    native, differences, whole = np.min([[seconds(call, 2, 1) for call in calls] for _ in range(50)], axis=0)
    evaluating, least = evaluations * differences / (len(start) + 1), evaluations * floor(problem)
    first = seconds(lambda: first_fit(model, stock), repeats=15)
    shares = (evaluating / whole, max(native - evaluating, 0) / whole, max(whole - native, 0) / whole)
    print(
        f"  {name:<16}{len(start):>11}{evaluations:>12}{duration(first):>10}{duration(whole):>10}"
        + "".join(f"{share:>11.0%}" for share in shares)
        + f"{duration(least):>10}{whole / least:>7.1f}×"
    )


def run():
    landings = informative_data_design.operating_model("A")
    robust = yc.CatchAtAge(dynamics="harvest_rate", recruitment=yc.BevertonHolt(steepness=0.7))
    forms = {series.name: yc.AsymmetricNormal() for series in landings.stock.fleets}
    walk = catchability_design.operating_model(*WORLD).simulate().stock
    problems = {
        "benchmark": (catchability_design.estimator("RW"), walk),
        "harvest rate": (
            robust.replace(selectivity=forms, composition=dict.fromkeys(forms, yc.RobustNormal())),
            landings.simulate().stock,
        ),
    }
    if SHARED_DATA.is_dir():
        problems["North Sea cod"] = yc.CatchAtAge(), yc.read(SHARED_DATA / "lowestoft" / "cod_northsea_2015")
        problems["northern cod VPA"] = (
            yc.VPA(oldest_f_ages=(7, 9), plus_group=False),
            yc.read(SHARED_DATA / "northern_cod"),
        )
    print(" " * 19 + "parameters evaluations first fit later fit evaluating  searching     Python     floor")
    for name, problem in problems.items():
        divide(name, *problem)
    if not SHARED_DATA.is_dir():
        print("  skipped the real stocks, which are not beside the checkout")
        return
    cod, vpa = problems["North Sea cod"], problems["northern cod VPA"]
    intervals = seconds(lambda: [*map(first_fit(*cod).interval, ("ssb", "fbar", "recruitment"))])
    show_limit("North Sea cod, first fit with intervals", intervals, 0.1)
    show_limit("northern cod VPA", seconds(lambda: vpa[0].fit(vpa[1]), 5), 0.002)
