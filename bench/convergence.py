"""Every real stock under every recruitment, selectivity and catchability: how many fits converge."""

from collections import Counter
from itertools import product

import yearclass as yc

from .timing import SHARED_DATA

RECRUITMENT = {"mean": None, "Beverton-Holt": yc.BevertonHolt(), "Ricker": yc.Ricker(), "walk": yc.RandomWalk(sd=0.5)}
CATCHABILITY = {"constant": yc.Constant(), "walk": yc.RandomWalk(sd=0.1), "power": yc.Power(), "line": yc.Polynomial()}


def real_stocks(data=SHARED_DATA):
    for folder in sorted((data / "lowestoft").iterdir()):
        yield f"lowestoft/{folder.name}", yc.read(folder)
    for path in sorted(path for path in data.glob("asap/*/*") if path.suffix.lower() == ".dat"):
        yield f"asap/{path.parent.name}", yc.read(path)


def models(stock):
    """By label. The forms are those of the first fleet and of the first survey."""
    fleet, breaks = stock.fleets[0], [int(stock.years[2 * len(stock.years) // 3])]
    selectivity = {
        "default": None,
        "logistic": yc.Logistic(),
        "double logistic": yc.DoubleLogistic(),
        "asymmetric normal": yc.AsymmetricNormal(),
        "blocks at age": yc.SelectivityBlocks(breaks, [yc.AtAge(tied_from=fleet.ages[-2])] * 2),
        "logistic blocks": yc.SelectivityBlocks(breaks, [yc.Logistic()] * 2),
    }
    return {
        f"{recruits}, {form}, {terms} q": yc.CatchAtAge(
            recruitment=RECRUITMENT[recruits],
            selectivity={fleet.name: selectivity[form]} if selectivity[form] else {},
            catchability={stock.surveys[0].name: CATCHABILITY[terms]},
        )
        for recruits, form, terms in product(RECRUITMENT, selectivity, CATCHABILITY)
    }


def run():
    if not SHARED_DATA.is_dir():
        print("  skipped: the real stocks are not beside the checkout")
        return
    codes = Counter()
    for name, stock in real_stocks():
        endings = {label: model.fit(stock).status.code for label, model in models(stock).items()}
        codes.update(endings.values())
        fit = yc.CatchAtAge().fit(stock)
        gain = fit.objective - yc.jitter(fit, starts=10).best.objective
        converged = list(endings.values()).count("converged")
        print(f"  {name:<32}{converged:>3} of {len(endings)}; ten jittered starts gain {max(gain, 0):.3f}", flush=True)
        for label, code in endings.items():
            if code != "converged":
                print(f"    {label}: {code}")
    converged, total = codes["converged"], codes.total()
    print(f"  {converged} of {total} converge ({converged / total:.1%}); {codes['not_finite']} are not finite")
