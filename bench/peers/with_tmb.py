"""Compiles random_walk.cpp once and fits it in R. Taping and nlminb are timed; compiling and starting R are not."""

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .problem import Dataset, LaplaceFit, PeerFit, PeerMissingError

HERE = Path(__file__).resolve().parent
TEMPLATE = HERE / "random_walk.cpp"
CACHE = HERE.parents[1] / "build" / "bench"
COMPILE = 'stopifnot(TMB::compile("{}", flags = "-O2", framework = "TMBad", safebounds = FALSE) == 0)'


def run_tmb(datasets: Sequence[Dataset]) -> list[PeerFit]:
    """Minimise the penalised objective, with the walk's SD fixed."""
    return [PeerFit(estimates=np.array(fit.pop("estimates"), float), **fit) for fit in _fit("penalised", datasets)]


def time_tmb(datasets: Sequence[Dataset]) -> list[tuple[float, float]]:
    """The seconds and the objective of each such fit, and nothing more."""
    return [(fit["seconds"], fit["objective"]) for fit in _fit("fits", datasets)]


def run_tmb_laplace(datasets: Sequence[Dataset]) -> list[LaplaceFit]:
    """Estimate the walk's log SD, starting from `walk_sd`, with every other parameter integrated out."""
    return [LaplaceFit(**fit) for fit in _fit("laplace", datasets)]


def rscript(*arguments: str | Path, folder: Path | None = None) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(["Rscript", *arguments], cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr[-4000:]}")
    return done.stdout


def compiled(template: Path) -> Path:
    """The compiled template, without its suffix. A change to the template, the flags, R or TMB compiles it anew."""
    try:
        versions = rscript("-e", 'library(jsonlite); cat(R.version.string, format(packageVersion("TMB")))')
    except (FileNotFoundError, RuntimeError) as error:
        raise PeerMissingError("TMB needs R with TMB and jsonlite (Debian: r-cran-tmb, r-cran-jsonlite)") from error
    command = COMPILE.format(template.name)
    folder = CACHE / f"tmb-{hashlib.sha256((template.read_text() + command + versions).encode()).hexdigest()[:12]}"
    if not (folder / "compiled").exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(template, folder)
        rscript("-e", command, folder=folder)
        (folder / "compiled").touch()
    return folder / template.stem


def run_template(name: str, given: dict[str, Any]) -> Any:
    """What the script NAME.R finds with the template NAME.cpp. `given` may hold arrays."""
    with tempfile.TemporaryDirectory() as scratch:
        inputs, outputs = Path(scratch, "inputs.json"), Path(scratch, "outputs.json")
        inputs.write_text(json.dumps(given, default=lambda array: array.tolist()))
        rscript(HERE / f"{name}.R", compiled(HERE / f"{name}.cpp"), inputs, outputs)
        return json.loads(outputs.read_text())


def _for_r(dataset: Dataset) -> dict[str, Any]:
    data = {name: np.asarray(value, float).tolist() for name, value in asdict(dataset).items()}
    start, walk_sd = data.pop("start"), data.pop("walk_sd")
    parameters = {name: start[block] for name, block in dataset.blocks.items()}
    return {"data": data, "parameters": parameters | {"log_walk_sd": np.log(walk_sd)}}


def _fit(method: str, datasets: Sequence[Dataset]) -> list[dict[str, Any]]:
    if not datasets:
        return []
    with tempfile.TemporaryDirectory() as folder:
        inputs, outputs = Path(folder, "inputs.json"), Path(folder, "outputs.json")
        inputs.write_text(json.dumps([_for_r(dataset) for dataset in datasets]))
        rscript(HERE / "fit.R", compiled(TEMPLATE), method, inputs, outputs)
        fits = json.loads(outputs.read_text())
    # R writes NaN and infinities as text.
    return [{name: float(value) if isinstance(value, str) else value for name, value in fit.items()} for fit in fits]
