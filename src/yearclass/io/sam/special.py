"""The settings for SAM's heavy tails, log ratios, partial surveys and separable F."""

from collections.abc import Sequence
from math import atanh
from operator import neg

from yearclass.components.error_shapes import HeavyTails
from yearclass.io.sam.entries import NONE
from yearclass.io.sam.fleets import Outline
from yearclass.io.sam.keys import Keys


def heavy_tails(fleets: Outline) -> dict[str, HeavyTails]:
    """SAM has none in separable F, and none in a fleet that is not a catch or a survey at age."""
    entries = fleets.entries

    def fractions(name: str, size: int, each: str) -> list[float]:
        values = [0.0 if value == NONE else value for value in entries.numbers(name)]
        if not any(values):
            return [0.0] * size
        if not all(0 <= value <= 1 for value in values):
            raise entries.error(name, "each value must be a fraction, from 0 to 1")
        values = values * size if len(values) == 1 else values
        entries.sized(name, values, size, each)
        return values

    recruitment, *survival = fractions("fracMixN", len(fleets.ages), "age")
    by_fleet = zip(fleets.rows, fractions("fracMixObs", len(fleets.rows), "fleet"), strict=True)
    found = HeavyTails(
        errors={row.name: value for row, value in by_fleet if value and row.ages and not row.summed},
        fishing=0.0 if 3 in entries.vector("corFlag") else fractions("fracMixF", 1, "model")[0],
        recruitment=recruitment,
        survival=survival if len(set(survival)) > 1 else max(survival, default=0.0),
    )
    return {} if found == HeavyTails() else {"heavy_tails": found}


def log_ratios(fleets: Outline, keys: Keys) -> list[str]:
    """The fleets with "ALN"."""
    words = fleets.entries.words("obsLikelihoodFlag")
    if "ALN" not in words:
        return []
    rows = [row for row in fleets.rows if fleets.by_fleet("obsLikelihoodFlag", words, row) == "ALN"]
    for row in rows:
        if len(row.ages) < 2 or row.summed:
            raise fleets.entries.error(
                "obsLikelihoodFlag", f'"ALN" is for a catch or a survey of two ages or more, which {row.name!r} is not'
            )
        keys.append("logSdLogTotalObs", f"{row.name}.total.log_sd")
    return [row.name for row in rows]


def spawning_components(fleets: Outline, keys: Keys) -> dict[str, list[tuple[str, ...]]]:
    entries, rows, first = fleets.entries, [row for row in fleets.rows if row.periods], fleets.ages[:1]
    variances = entries.vector("keyVarLogP")
    if not rows and set(variances) <= {NONE}:
        return {}
    if len(rows) < 2 or len(variances) != len(rows) - 1 or NONE in variances:
        raise entries.error(
            "keyVarLogP",
            f"it needs a key for each partial (larval) survey but the first, and the stock has {len(rows)} of those. "
            "They are read from a saved fit, or from FLIndices in the same folder",
        )
    catchability = {key for row in rows for key in fleets.keys("keyLogFpar", row, first).values()}
    if len(catchability) != 1:
        raise entries.error("keyLogFpar", "yearclass gives all partial surveys one catchability, so they need one key")
    if any(key != NONE for row in rows for key in fleets.keys("keyQpow", row, first).values()):
        raise entries.error("keyQpow", "yearclass does not support a power for a partial survey")
    keys.add("logFpar", catchability.pop(), "spawning_components.log_catchability")
    for row, key in zip(rows[1:], variances, strict=True):
        keys.add("logSdLogP", key, f"spawning_components.log_sd[{row.periods[0]}]")
        keys.conversions["logSdLogP", key] = _doubled
    if len(rows) > 2:
        keys.add("rhop", 0, "spawning_components.atanh_correlation")
        keys.conversions["rhop", 0] = atanh
    for name in (name for row in rows for name in row.periods[1:]):
        keys.append("logAlphaSCB", f"{name}.log_period_ratio")
    return {"spawning_components": [row.periods for row in rows]}


def name_separable_parameters(keys: Keys, fleet: str, ages: Sequence[int]) -> None:
    """`ages` has the first of each state. SAM subtracts the intercept of the level."""
    for age in ages[:-1]:
        keys.append("sepFalpha", f"{fleet}.fishing.pattern.intercept[{age}]")
    keys.append("sepFalpha", f"{fleet}.fishing.level.intercept")
    keys.conversions["sepFalpha", len(ages) - 1] = neg
    for index, part in enumerate(("pattern", "level")):
        if index or len(ages) > 1:
            keys.add("sepFlogitRho", index, f"{fleet}.fishing.{part}.atanh_correlation")
            keys.add("sepFlogSd", index, f"{fleet}.fishing.{part}.log_sd")


def _doubled(log_sd: float) -> float:
    """SAM takes exp(2 logSdLogP) for the SD itself."""
    return 2 * log_sd
