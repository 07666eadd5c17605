"""One of WHAM's reference fits, made anew from its settings.json and its ASAP file.

    python -m bench.wham FOLDER        one JSON object: objective, ssb, ssb_log_se and seconds
    python -m bench.wham --compare FOLDER...   a table of the differences from each folder's stored results

`seconds` is the CPU time of a first fit with its standard errors.
"""

import csv
import json
import sys
import time
from itertools import groupby
from math import log
from pathlib import Path
from typing import Any, Literal

import numpy as np

import yearclass as yc
from yearclass.components.errors import CompositionErrors
from yearclass.io.asap.layout import AsapFile
from yearclass.io.cells.text import Options

Settings = dict[str, Any]
CURVES = {"logistic": yc.Logistic, "double-logistic": yc.DoubleLogistic}
SHAPES = ("midpoint", "scale", "falling_midpoint", "falling_scale")
RECRUITMENT = {
    "mean": yc.Constant(),
    "random-walk": yc.RandomWalk(),
    "beverton-holt": yc.BevertonHolt(lag=1),
    "ricker": yc.Ricker(lag=1),
}
QUANTITIES = ("ssb", "fbar", "recruitment")
LARGEST_Q = 1000.0  # it matters only to a catchability that varies
STEEPEST = 1e-3  # the least scale of a logistic, which WHAM does not bound
DEVIATIONS = ("none", "iid", "ar1_a", "ar1", "ar1_y", "2dar1")
LIKELIHOODS = (
    *("multinomial", "dir-mult", "dir-mult-linear"),
    *(
        f"{kind}-{zeros}"
        for kind in ("dirichlet", "logistic-normal", "logistic-normal-ar1")
        for zeros in ("miss0", "pool0")
    ),
)
KNOWN: Settings = {  # the words that each setting may have, or None for any value
    **dict.fromkeys(("asap_file", "m_at_age", "sample_size", "one_block_per_fleet", "estimated_index_sd_scale")),
    "numbers": {
        "random": ("none", "recruits", "all"),
        "correlation": DEVIATIONS[1:],
        "first_year": ("free", "equilibrium"),
        **dict.fromkeys(("decoupled", "held_first_year_ages")),
    },
    "recruitment": tuple(RECRUITMENT),
    "bias_correction": dict.fromkeys(("process", "observation")),
    "compositions": dict.fromkeys(("fleets", "indices"), LIKELIHOODS),
    "selectivity": {"form": ("age", *CURVES), "random": DEVIATIONS, **dict.fromkeys(("start", "held"))},
    "natural_mortality": {"mean": None, "random": DEVIATIONS},
    "catchability": {"random": ("none", "iid", "ar1", "ar1_y"), "held": dict.fromkeys(("index", "value"))},
    "covariate": {
        "process": ("ar1", "ar1_y", "random-walk"),
        "effect": ("none", "controlling", "limiting"),
        **dict.fromkeys(("file", "lag", "observation_sd")),
    },
}


def refuse_unknown(given: object, known: object, place: str) -> None:
    if known is None or given is None:
        return
    if isinstance(given, list):
        for one in given:
            refuse_unknown(one, known, place)
    elif isinstance(given, dict) and isinstance(known, dict):
        for key, value in given.items():
            if key not in known:
                raise SystemExit(f"{place}: there is no setting {key!r}; there are {', '.join(known)}")
            refuse_unknown(value, known[key], f"{place}: {key}")
    elif isinstance(known, dict | tuple) and given not in list(known):
        raise SystemExit(f"{place}: {given!r} is not supported; choose from {', '.join(known)}")


def read(folder: Path) -> tuple[yc.Stock, yc.StateSpace]:
    settings = json.loads((folder / "settings.json").read_text(encoding="utf-8"))
    refuse_unknown(settings, KNOWN, str(folder / "settings.json"))
    path = folder / settings["asap_file"]
    file, stock = AsapFile(path, Options(None)), _stock(yc.io.read_as_wham(path), settings)
    surveys = [survey.name for survey in stock.surveys]
    for fleet in stock.fleets:
        if (lacking := stock.years[np.isnan(fleet.total)]).size:
            raise SystemExit(f"{fleet.name!r} has no total catch in {lacking[0]}, and a free F needs one in every year")
    options: Settings = {"parameters": {}, "shared": []}
    _add_selectivity(options, settings, file, stock)
    _add_numbers(options, settings, file)
    _add_mortality(options, settings, stock)
    likelihoods = [*settings["compositions"]["fleets"], *settings["compositions"]["indices"]]
    catchability = settings.get("catchability", {})
    kinds = catchability.get("random") or ["none"] * len(surveys)
    if len(kinds) != len(surveys):
        raise SystemExit(f"catchability: random has {len(kinds)} entries, but {len(surveys)} indices are in use")
    random = {name: kind for name, kind in zip(surveys, kinds, strict=True) if kind != "none"}
    for name in (name for name, kind in random.items() if kind != "iid"):
        options["parameters"][f"{name}.log_catchability.ar1.correlation"] = yc.Parameter(lower=-0.99999, upper=0.99999)
    given = catchability.get("held") or []
    held = {surveys[one["index"] - 1]: one["value"] for one in (given if isinstance(given, list) else [given])}
    for name, value in held.items():
        options["parameters"][f"{name}.log_catchability"] = -log(1 / value - 1 / LARGEST_Q)
    if covariate := settings.get("covariate"):
        options["recruitment_covariate"] = _covariate(folder, covariate)
        if covariate["effect"] == "none":
            options["parameters"]["recruitment.covariate.effect"] = 0.0
    return stock, yc.StateSpace(
        fishing=yc.Free(),
        composition={
            series.name: _likelihood(name)
            for series, name in zip(stock.series, likelihoods, strict=True)
            if series.composition is not None
        },
        catchability={name: yc.WhiteNoise() if kind == "iid" else yc.AR1() for name, kind in random.items()},
        catchability_limits=dict.fromkeys([*random, *held], LARGEST_Q),
        sd_factors={surveys[number - 1]: yc.Factor() for number in settings.get("estimated_index_sd_scale", ())},
        bias_correction=[kind for kind, is_on in settings["bias_correction"].items() if is_on],
        parameter_scale="log",
        zeros="omit",
        screen=False,
        **options,
    )


def _stock(stock: yc.Stock, settings: Settings) -> yc.Stock:
    if size := settings.get("sample_size"):
        sized = {
            one.name: one if one.sample_size is None else one.replace(sample_size=np.sign(one.sample_size) * size)
            for one in stock.series
        }
        stock = stock.replace(
            fleets=[sized[one.name] for one in stock.fleets], surveys=[sized[one.name] for one in stock.surveys]
        )
    mortality, form = settings.get("m_at_age", stock.natural_mortality), settings.get("natural_mortality", {})
    first = np.atleast_2d(mortality)[0]
    if (mean := _mean_mortality(settings)) != "given":
        mortality = first if mean == "by age" and first.all() else first.mean()
    elif form.get("random", "none") != "none":
        mortality = first
    return stock.replace(natural_mortality=mortality, settings=None)


def _likelihood(name: str) -> CompositionErrors:
    zeros: Literal["pool", "omit"] = "pool" if name.endswith("pool0") else "omit"
    if name.startswith("logistic-normal"):
        return yc.LogisticNormal(correlation="estimate" if "ar1" in name else 0.0, zeros=zeros)
    if name.startswith("dirichlet-"):
        return yc.Dirichlet(zeros=zeros)
    kinds = {
        "multinomial": yc.Multinomial,
        "dir-mult": yc.SaturatingDirichletMultinomial,
        "dir-mult-linear": yc.DirichletMultinomial,
    }
    return kinds[name]()


def _correlations(name: str) -> Settings:
    on = {"iid": (), "ar1_a": ("age",), "ar1": ("age",), "ar1_y": ("year",), "2dar1": ("age", "year")}[name]
    return {f"{axis}_correlation": "estimate" for axis in on}


def _effects(name: str) -> yc.RandomEffects | None:
    if name == "none":
        return None
    axes: dict[str, Literal["both", "year", "age"]] = {"ar1_y": "year", "ar1_a": "age", "ar1": "age"}
    return yc.RandomEffects(by=axes.get(name, "both"), **_correlations(name))


def _form(block: Settings, ages: int) -> Any:
    start, held, random = block["start"], block["held"], _effects(block.get("random", "none"))
    if block["form"] == "age":
        return yc.AtAge(fixed={age: start[age - 1] for age in held}, maximum=1.0, random=random)
    fixed = [SHAPES[number - 1] for number in held]
    values = {name: start[SHAPES.index(name)] for name in fixed}
    return CURVES[block["form"]](**values, fixed=fixed, maximum=ages, rescaled=len(start) == 2, random=random)


def _add_selectivity(options: Settings, settings: Settings, file: AsapFile, stock: yc.Stock) -> None:
    """The fleets' blocks come first, and then one for each index."""
    forms, fleets = [_form(block, len(stock.ages)) for block in settings["selectivity"]], len(stock.fleets)
    by_year = file["selectivity blocks"].astype(int) - 1
    if settings.get("one_block_per_fleet"):
        by_year[...] = np.arange(fleets)[:, None]
    rows = [
        *by_year.tolist(),
        *([number] * len(stock.years) for number in range(len(forms))[len(forms) - len(stock.surveys) :]),
    ]
    chosen: Settings = options.setdefault("selectivity", {})
    users: dict[int, list[str]] = {}
    for place, (series, row) in enumerate(zip(stock.series, rows, strict=True)):
        if row in rows[:place]:
            chosen[series.name] = yc.SameAs(stock.series[rows.index(row)].name)
            continue
        periods = [block for block, _ in groupby(row)]
        blocks = list(dict.fromkeys(periods))
        chosen[series.name] = forms[blocks[0]]
        if len(blocks) > 1:
            breaks, uses = stock.years[1:][np.diff(row) != 0], [blocks.index(block) for block in periods]
            chosen[series.name] = yc.SelectivityBlocks(breaks, [forms[block] for block in blocks], uses)
        for number, block in enumerate(blocks, 1):
            users.setdefault(block, []).append(f"{series.name}.block_{number}" if len(blocks) > 1 else series.name)
    for block, prefixes in users.items():
        form = forms[block]
        if isinstance(form, yc.AtAge):
            labels = [f"log_selectivity[{age}]" for age in stock.ages.tolist() if age not in form.fixed]
        else:
            shapes = [name for name in SHAPES if hasattr(form, name) and name not in form.fixed]
            labels = [f"selectivity.{'log_' if 'scale' in name else ''}{name}" for name in shapes]
        if form.random and len(prefixes) > 1:
            raise SystemExit(f"block {block + 1} has random effects, and fleets that share it in different years")
        for label in () if form.random else labels:
            if "log_" in label and "scale" in label:
                options["parameters"][f"{prefixes[0]}.{label}"] = yc.Parameter(lower=log(STEEPEST))
            if len(prefixes) > 1:
                options["shared"].append([f"{prefix}.{label}" for prefix in prefixes])


def _add_numbers(options: Settings, settings: Settings, file: AsapFile) -> None:
    numbers = settings["numbers"]
    random, correlations = numbers["random"], _correlations(numbers.get("correlation", "iid"))
    is_coupled = random == "all" and bool(correlations) and not numbers.get("decoupled")
    options["recruitment"] = yc.Free() if random == "none" else RECRUITMENT[settings.get("recruitment", "mean")]
    options["survival"] = (
        yc.Survival(with_recruits=is_coupled, **correlations) if random == "all" else yc.Survival(sd=None)
    )
    if random != "none" and not is_coupled and "year_correlation" in correlations:
        options["recruitment_correlation"] = "estimate"
    options["initial"] = yc.FishedEquilibrium() if numbers.get("first_year") == "equilibrium" else yc.FreeNumbers()
    for age in numbers.get("held_first_year_ages", ()):
        is_recruit = age == 1 and random == "none"
        name = f"log_recruitment[{file.first_year}]" if is_recruit else f"initial.log_numbers[{age}]"
        options["parameters"][name] = log(file["starting values"][age])


def _add_mortality(options: Settings, settings: Settings, stock: yc.Stock) -> None:
    if (mean := _mean_mortality(settings)) != "given":
        options["natural_mortality"] = yc.AgeGroups(stock.ages.tolist()) if mean == "by age" else "estimate"
    options["mortality_effects"] = _effects(settings.get("natural_mortality", {}).get("random", "none"))


def _mean_mortality(settings: Settings) -> Literal["given", "one value", "by age"]:
    """The setting is a phrase, such as "one estimated value" or "estimated by age"."""
    mean = settings.get("natural_mortality", {}).get("mean", "given")
    if "weight" not in mean:
        if mean.startswith("given"):
            return "given"
        if "age" in mean and "all ages" not in mean:
            return "by age"
        if "estimate" in mean:
            return "one value"
    raise SystemExit(f'natural_mortality: mean: {mean!r} is not "given", "one estimated value" or by age')


def _covariate(folder: Path, settings: Settings) -> yc.LatentCovariate:
    table = _table(folder / settings["file"])
    rows = (table["year"] - table["year"].min()).astype(int)
    values, sds = np.full((2, rows.max() + 1), np.nan)
    values[rows], sds[rows] = table["value"], table.get("sd", np.nan)
    given = settings["observation_sd"]
    return yc.LatentCovariate(
        values,
        int(table["year"].min()),
        sd={"estimated": "estimate", "given": sds}.get(given, given),
        process="random_walk" if settings["process"] == "random-walk" else "ar1",
        lag=settings["lag"],
        effect="limiting" if settings["effect"] == "limiting" else "controlling",
    )


def _table(path: Path) -> dict[str, np.ndarray]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = list(csv.DictReader(stream))
    return {
        name: np.array([row[name] if row[name] not in ("", "NA") else "nan" for row in rows], float) for name in rows[0]
    }


def objective(fit: yc.Fit) -> float:
    """On WHAM's scale. Its logistic normal sums log shares that still count the ages without selectivity."""
    found = fit.objective
    for name, likelihood in fit.model.composition.items():
        if isinstance(likelihood, yc.LogisticNormal) and f"{name}.composition" in fit.series:
            given, fitted = fit.stock[name].composition, fit.series[f"{name}.composition"].observed
            found += np.nansum(np.log(given / np.nansum(given, axis=1, keepdims=True).clip(min=1e-300) / fitted))
    return float(found)


def fitted(folder: Path) -> tuple[yc.Fit, dict[str, np.ndarray], float]:
    """The fit, the standard errors of the logs of its main results, and the CPU time for both."""
    stock, model = read(folder)
    start = time.process_time()
    fit = model.fit(stock)
    errors = {name: fit.solution.log_standard_errors(name) for name in QUANTITIES}
    return fit, errors, time.process_time() - start


def differences(folder: Path) -> dict[str, float]:
    """Ours less WHAM's objective, the largest relative differences in the results and their errors, and both times."""
    fit, errors, seconds = fitted(folder)
    expected, summary = json.loads((folder / "expected.json").read_text()), _table(folder / "summary.csv")
    return {
        "objective": objective(fit) - expected["objective"],
        "results": np.max([np.abs(fit.solution.tables[name] / summary[name] - 1) for name in QUANTITIES]),
        "errors": np.max([np.abs(errors[name] / summary[f"{name}_log_se"] - 1) for name in QUANTITIES]),
        "seconds": seconds,
        "WHAM": expected["cpu_seconds"]["fit_with_sdreport"],
        "evaluations": fit.status.evaluations if fit.converged else np.nan,
    }


def compare(folders: list[Path]) -> None:
    fitted(folders[0])  # loads the libraries
    for number, folder in enumerate(folders):
        found = differences(folder)
        if not number:
            print(f"{'':32}", *(f"{name:>11}" for name in found))
        print(f"{folder.name:32}", *(f"{value:11.3g}" for value in found.values()), flush=True)


def main(arguments: list[str]) -> None:
    if arguments[:1] == ["--compare"] and arguments[1:]:
        compare([Path(name) for name in arguments[1:]])
        return
    if len(arguments) != 1:
        raise SystemExit(__doc__)
    fit, errors, seconds = fitted(Path(arguments[0]))
    if not fit.converged:
        print(f"Not converged. {fit.status.message}", file=sys.stderr)
    ssb, log_se = (
        [value if np.isfinite(value) else None for value in one.tolist()] for one in (fit.ssb, errors["ssb"])
    )
    print(json.dumps({"objective": objective(fit), "ssb": ssb, "ssb_log_se": log_se, "seconds": seconds}))


if __name__ == "__main__":
    main(sys.argv[1:])
