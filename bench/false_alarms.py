"""How often the checks warn of a fit whose model is true."""

from collections import Counter

import numpy as np

import yearclass as yc
from yearclass.diagnostics.checks.plausibility import DOME_RATIO, dome, size_of_f
from yearclass.diagnostics.review import review_checks
from yearclass.models.choice import choose
from yearclass.studies.defaults_design import TRUTHS

from .timing import SHARED_DATA

STOCKS = ("cod_northsea_2015", "haddock_nea", "herring_northsea")


def warnings_of(found):
    names = [check.name for check in found if check.status != "pass"]
    return [*names, "any"] if names else []


def is_sound(truth, fit):
    """Whether the true stock has no extreme F and no dome, and the fit has its last SSB within a factor of 1.5."""
    is_plausible = all(check(truth).status == "pass" for check in (size_of_f, dome))
    return is_plausible and abs(np.log(fit.ssb[-1] / truth.ssb[-1])) < np.log(DOME_RATIO)


def run(replicates=100):
    folders = [SHARED_DATA / "lowestoft" / name for name in STOCKS]
    for stock in (yc.example(), *(yc.read(folder) for folder in folders if folder.exists())):
        for model, process in ((yc.CatchAtAge(), False), (yc.StateSpace(), False), (yc.StateSpace(), True)):
            fit, warned = model.fit(stock), Counter()
            for replicate in range(replicates):
                again = model.fit(fit.simulate(0, replicate, process=process), start=fit)
                warned.update(names := warnings_of(yc.checks(again)))
                if process:
                    (point,) = fit.solution.simulator(process).run(0, [replicate]).truth.points
                    if is_sound(fit.problem.restore(fit.solution.search_result, point), again):
                        warned.update(["(sound)", "(sound, and warned of)"] if names else ["(sound)"])
            label = type(model).__name__ + (", new states" if process else "")
            print(f"  {stock.name}, {label}: of {replicates} fits, {dict(warned.most_common())}", flush=True)
    for truth in ("independent errors", "constant catchability"):  # those that the search's structures include
        warned = Counter()
        for replicate in range(replicates):
            choice = choose(TRUTHS[truth](np.random.default_rng(replicate))[0])
            warned.update(warnings_of(review_checks(choice.fit, yc.retrospective(choice.fit), choice)))
        print(f"  assess, {truth}: of {replicates} stocks, {dict(warned.most_common())}", flush=True)
