"""A user's script gets concrete types from both checkers, and the package's modules import one another in no circle."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import yearclass as yc

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = Path(yc.__file__).parent
REVEALED = {
    "yc.example()": "Stock",
    "fit": "Fit",
    "fit.model": "CatchAtAge",
    "fit.converged": "bool",
    "fit.fbar": "ndarray",
    "fit.interval('ssb')": "Interval",
    "yc.StateSpace().fit(fit.stock).model": "StateSpace",
    "yc.reference_points(fit).f_msy": "float",
    "yc.forecast(fit, 3)": "Forecast",
    "yc.advise(fit).catch": "float",
    "yc.checks(fit)['catch'].message": "str",
    "yc.retrospective(fit).rho['ssb']": "float",
    "yc.io.read('cod')": "Stock",
}
MISSPELT = ("yc.CatchAtAg()", "fit.sbb", "yc.CatchAtAge(recruitmnt=None)", "yc.report.plot_histry(fit)")
HEAD = ["from typing import reveal_type", "import yearclass as yc", "fit = yc.CatchAtAge().fit(yc.example())"]


@pytest.mark.parametrize("checker", ["mypy", "basedpyright"])
def test_a_script_has_concrete_types_and_a_misspelt_name_is_an_error(checker, tmp_path):
    pytest.importorskip(checker)
    lines = [*HEAD, *(f"reveal_type({expression})" for expression in REVEALED), *MISSPELT]
    (tmp_path / "script.py").write_text("\n".join(lines))
    (tmp_path / "pyrightconfig.json").write_text('{"typeCheckingMode": "standard"}')
    own = ["--pythonpath", sys.executable] if checker == "basedpyright" else []
    command = [sys.executable, "-m", checker, *own, tmp_path / "script.py"]
    home = ROOT if checker == "mypy" else tmp_path  # where the cache of `make lint` is
    output = subprocess.run(command, cwd=home, capture_output=True, text=True).stdout
    said = re.findall(r"script\.py:(\d+)[\d:]* ?-? ?(note|information|error): (.*)", output)
    types = {lines[int(line) - 1]: text.rpartition(' is "')[2] for line, _, text in said if ' is "' in text}
    for expression, name in REVEALED.items():
        assert re.match(rf"([\w.]*\.)?{name}\b", types[f"reveal_type({expression})"]), output
    assert {lines[int(line) - 1] for line, kind, _ in said if kind == "error"} == set(MISSPELT), output


def test_no_imports_form_a_circle():
    """Those inside functions and those for type checkers count too."""
    files = {".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    imports = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("yearclass"):
                whole = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {one if one in files else node.module for one in whole} - {name}
    assert set(TopologicalSorter(imports).static_order()) >= files.keys()
