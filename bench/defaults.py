"""An assessment with no settings on real stocks: its distance from the accepted runs, its rho, and its cost."""

import numpy as np

import yearclass as yc
from yearclass.models.search import search_structures
from yearclass.studies.defaults import average_of, three_fits

from .timing import SHARED_DATA, duration, seconds, show_limit

TWINS = ("north-sea-cod-extra-sd", "north-sea-cod-weight-process")  # other configurations of the same data
PEELS = 5


def folders():
    sam = [folder for folder in sorted(SHARED_DATA.glob("sam/*/")) if folder.name not in TWINS]
    return [*sam, *sorted(SHARED_DATA.glob("lowestoft/*/")), SHARED_DATA / "plaice_irish_sea_effort"]


def scores(fits, accepted):
    """Of the fits' average: the log ratio to the accepted last SSB, whether the interval holds that, and Mohn's rho."""
    errors = [[peel.errors["ssb"] for peel in yc.retrospective(fit, PEELS, workers=1).peels] for fit in fits]
    rho = np.nanmean(np.expm1(np.log1p(errors).mean(axis=0)))
    if accepted is None:
        return np.nan, np.nan, rho
    log_ssb, log_se = (part[accepted["year"] == fits[0].years][0] for part in average_of(fits, "ssb"))
    distance = log_ssb - np.log(accepted["ssb"])
    return distance, abs(distance) < 1.96 * log_se, rho


def real_stocks():
    found = {"plain": [], "assess": [], "averaged": []}
    print(f"  {'':<40}" + "".join(f"{name:>26}" for name in found) + "   flat old ages")
    for folder in folders():
        search = search_structures(plain := yc.StateSpace().fit(yc.read(folder)))
        summary = folder / "summary.csv"
        accepted = np.genfromtxt(summary, delimiter=",", names=True)[-1] if summary.exists() else None
        for name, fits in zip(found, ([plain], [search.ensemble()], three_fits(search)), strict=True):
            found[name].append(scores(fits, accepted))
        cells = [
            f"{'' if np.isnan(distance) else f'{distance:+.2f} ' + ('in' if held else 'out'):>16}  rho {rho:+.2f}"
            for distance, held, rho in (rows[-1] for rows in found.values())
        ]
        flat = [check.status for check in yc.checks(search.fit) if check.name == "flat_old_ages"]
        print(f"  {folder.parent.name + '/' + folder.name:<40}{''.join(cells)}   {''.join(flat)}", flush=True)
    for name, rows in found.items():
        distance, held, rho = np.abs(rows).T
        known = ~np.isnan(distance)
        print(
            f"  {name}: holds the accepted last SSB in {held[known].sum():.0f} of {known.sum()}, at a median log "
            f"distance of {np.median(distance[known]):.3f}; mean absolute rho {rho[known].mean():.3f} on those, and "
            f"{rho.mean():.3f} on all {len(rho)}"
        )


def cost():
    cod = yc.read(SHARED_DATA / "sam" / "north-sea-cod")
    for what, repeats in (("first", 1), ("later", 5)):  # a first fit has to compile each structure
        plain = seconds(lambda: yc.StateSpace().fit(cod), repeats=repeats)
        search = seconds(lambda: search_structures(yc.StateSpace().fit(cod)), repeats=repeats)
        print(f"  North Sea cod, {what} time: a plain fit takes {duration(plain)}, and the search {duration(search)}")
        show_limit("the search, in plain fits", search / plain, 30, lambda ratio: f"{ratio:.0f}")


def run():
    if not SHARED_DATA.is_dir():
        print("  skipped, since the real stocks are not beside the checkout")
        return
    yc.StateSpace().fit(yc.example())  # so that no import is timed
    cost()
    real_stocks()
