"""What a program can see of yearclass: names, arguments, members of results, flags and JSON keys.

To record a release, run this file with that release installed and its checkout as the argument. Members are recorded
only if its manual names them, since the rest are not public.
"""

import inspect
import io
import json
import re
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path

import yearclass as yc
from yearclass.cli import COMMANDS, main

MODULES = ("", ".io", ".kernels", ".report", ".testing", ".report.study_report")
SHOWN_IN_THE_MANUAL = {
    ".studies.catchability_design": ("estimator", "operating_model"),
    ".studies.informative_data_design": ("operating_model",),
}


def arguments(function):
    """Each as [name, kind, whether it may be left out]."""
    if not callable(function) or (inspect.isclass(function) and issubclass(function, Exception)):
        return []
    found = inspect.signature(function).parameters.values()
    return [[one.name, one.kind.name, one.default is not one.empty or "VAR" in one.kind.name] for one in found]


def printed(*words):
    with redirect_stdout(io.StringIO()) as text, redirect_stderr(io.StringIO()), suppress(SystemExit):
        main(words)
    return text.getvalue()


def keys(value, path=""):
    """The path of every key, but for those that are names of parameters, which follow the model."""
    if isinstance(value, list):
        return {key for item in value for key in keys(item, path)}
    if not isinstance(value, dict):
        return set()
    named = {("*" if path == "/parameters" else key): item for key, item in value.items()}
    return {found for key, item in named.items() for found in {f"{path}/{key}", *keys(item, f"{path}/{key}")}}


def results():
    stock = yc.example()
    model = yc.CatchAtAge(recruitment=yc.BevertonHolt(steepness=0.75))
    fit = model.fit(stock)
    richer = model.replace(catchability={"spring": yc.Polynomial(1)}).fit(stock)
    peels, comparison, curve = yc.retrospective(fit, 1), yc.compare([fit, richer]), yc.catch_curve([1, 2, 3], [9, 5, 2])
    points = yc.reference_points(fit)
    return {
        **{"stock": stock, "fleet": stock.fleets[0], "survey": stock.surveys[0], "model": model, "fit": fit},
        **{"problem": model.problem(stock), "status": fit.status, "interval": fit.interval("ssb")},
        **{"parameter": fit.parameters["spring.log_catchability"], "series": fit.series["spring.at_age"]},
        **{"retrospective": peels, "peel": peels.peels[0], "comparison": comparison, "ranked": comparison.rows[0]},
        **{"ratio": yc.likelihood_ratio(fit, richer), "runs": yc.runs_test(fit)["spring.at_age"]},
        **{"jitter": yc.jitter(fit, 2), "leave_out": yc.leave_out(fit), "hindcast": yc.hindcast(fit, 1)},
        **{"bootstrap": yc.bootstrap(fit, 3), "self_test": yc.self_test(fit, 3)},
        **{"profile": yc.profile(fit, "ssb"), "points": points, "yield_curve": points.curve, "curve": curve},
        **{"forecast": yc.forecast(fit, 2, draws=5), "options": yc.catch_options(fit, f=[0.2], draws=5)},
    }


def surface():
    names = {}
    for module in (*MODULES, *SHOWN_IN_THE_MANUAL):
        owner = import_module(f"yearclass{module}")
        for name in SHOWN_IN_THE_MANUAL.get(module) or owner.__all__:
            made_by_users = name not in ("Fit", "SweepResults", "Result")
            names[f"yearclass{module}.{name}"] = arguments(getattr(owner, name)) if made_by_users else []
    for label, result in (results() | {"sweep": yc.Sweep, "rows": yc.SweepResults, "truth": yc.OperatingModel}).items():
        for name in (name for name in dir(result) if not name.startswith("_")):
            member = getattr(result, name)
            names[f"{label}: {name}"] = arguments(member) if inspect.isroutine(member) else []
    with tempfile.TemporaryDirectory() as folder:
        stock, sample = Path(folder, "stock.csv"), Path(folder, "sample.csv")
        yc.io.write_table(yc.example(), stock)
        sample.write_text("age,count\n1,30\n2,12\n3,6\n4,2\n")
        runs = {"fit": stock, "check": stock, "catch-curve": sample}
        found = {name: sorted(keys(json.loads(printed(name, str(path), "--json")))) for name, path in runs.items()}
    flags = {name: sorted(set(re.findall(r"--[a-z][a-z-]*", printed(name, "--help")))) for name in COMMANDS}
    return {"names": names, "flags": flags, "keys": found}


if __name__ == "__main__":
    manual = " ".join(page.read_text("utf-8") for page in Path(sys.argv[1], "docs").glob("*.md"))
    words, record = set(re.findall(r"\w+", " ".join(re.findall(r"`+[^`]+`+", manual)))), surface()
    record["names"] = {name: one for name, one in record["names"].items() if re.findall(r"\w+", name)[-1] in words}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(key)}: {json.dumps(one)}" for key, one in entries.items()) + "\n}"
        for part, entries in record.items()
    )
    print("{" + ",\n".join(lines) + "}")
