"""The reference points that a `StockSynthesis` model's own targets define, for any number of cases."""

from collections.abc import Iterator, Mapping

import numpy as np

from yearclass._core.population import DYNAMICS, Population
from yearclass._core.program import Array
from yearclass._core.projection import equilibria, find_points
from yearclass.advice.rule import crossing
from yearclass.components.synthesis import Benchmarks

MOST_FOR_MSY = 3.0  # times the F of the biomass target: Stock Synthesis searches no further


def benchmark_points(steady: Population, targets: Benchmarks) -> dict[str, Array]:
    """The unfished "unfished_ssb" and "unfished_recruitment", and five results at each of "spr", "biomass" and "msy".

    Those are the "level" of apical F, "f" as the model reports it, "spr", "ssb" and the dead "catch", named as in
    "f_spr". A target that no fishing reaches has NaN.
    """
    found = find_points(steady, targets.spr)

    def at(level: Array) -> Array:
        return equilibria(steady, np.ascontiguousarray(level[:, None]))[..., 0]

    def excess(level: Array) -> Array:
        return at(level)[2:].prod(axis=0) - targets.biomass * found["b0"]

    levels = {"spr": found["level_spr"], "biomass": crossing(excess, found["collapse"])}
    levels["biomass"] = np.where(levels["biomass"] < found["limit"], levels["biomass"], np.nan)
    heaviest = MOST_FOR_MSY * levels["biomass"] if steady.dynamics == DYNAMICS["baranov"] else np.inf
    levels["msy"] = np.fmin(found["level_msy"], heaviest) if targets.msy == "yield" else levels[targets.msy]
    per_recruit = found["unfished_spawners_per_recruit"]
    points = {"unfished_ssb": found["b0"], "unfished_recruitment": found["b0"] / per_recruit}
    for target, level in levels.items():
        f, catch, spawners, recruits = at(level)
        results = {
            "level": level,
            "f": f,
            "spr": spawners / per_recruit,
            "ssb": spawners * recruits,
            "catch": catch * recruits,
        }
        points |= {f"{name}_{target}": values for name, values in results.items()}
    return points


def msy_notes(points: Mapping[str, Array], targets: Benchmarks) -> Iterator[str]:
    """Where the MSY points are not those of the greatest yield."""
    if targets.msy != "yield":
        yield f"The MSY points are those of the model's proxy, {target_in_words(targets, targets.msy)}."
    elif np.isclose(points["level_msy"], MOST_FOR_MSY * points["level_biomass"]).any():
        yield "Yield still rises at three times the F of the biomass target, so the MSY points are that limit's."


def target_in_words(targets: Benchmarks, target: str) -> str:
    """The F of "spr", "biomass" or "msy"."""
    return {
        "spr": f"F{100 * targets.spr:g}%",
        "biomass": f"the F that leaves {targets.biomass:.0%} of the unfished spawning output",
        "yield": "the F of the greatest yield",
    }[targets.msy if target == "msy" else target]
