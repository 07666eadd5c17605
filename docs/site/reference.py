"""The API reference: a page for each part of the package, with the docstring of every name that it exports."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import yearclass as yc

PACKAGES = [yc, *(value for name in dir(yc) if inspect.ismodule(value := getattr(yc, name)))]
OPENING = "The examples take ``import yearclass as yc`` and ``import numpy as np`` as done."

# In the order of an assessment. A part that is not here comes last, under its own name.
TITLES = {
    "assessing": "The whole assessment",
    "data": "Data",
    "io": "Reading and writing files",
    "models": "Models",
    "components": "Components of a model",
    "synthesis": "Components and data of a Stock Synthesis model",
    "inference": "Fits",
    "diagnostics": "Diagnostics",
    "advice": "Advice",
    "data_limited": "Methods for little data",
    "simulation": "Simulation studies and MSE",
    "report": "Figures and reports",
    "kernels": "Kernels",
    "testing": "Testing your own code",
    "exceptions": "Errors",
}


def public() -> Iterator[tuple[str, object]]:
    """Each exported class and function once, under the shortest of its full names."""
    seen = []
    for package in PACKAGES:
        for name in sorted(package.__all__, key=str.lower):
            value = getattr(package, name)
            if callable(value) and value not in seen:
                seen.append(value)
                yield f"{package.__name__}.{name}", value


def write(source: Path) -> list[str]:
    """Writes the pages, and returns their names."""
    parts: dict[str, dict[str, object]] = {part: {} for part in TITLES}
    for name, value in public():
        home = name if name.count(".") > 1 else value.__module__
        part = "models" if value is yc.Model else home.split(".")[1]
        parts.setdefault(part, {})[name] = value
    for part, members in parts.items():
        title = TITLES.get(part, part.replace("_", " ").strip().capitalize())
        lines = [title, "=" * len(title), "", OPENING, "", ".. autosummary::", "   :signatures: none", ""]
        lines += [f"   ~{name}" for name in members]
        lines += [
            f"\n.. auto{'class' if inspect.isclass(one) else 'function'}:: {name}" for name, one in members.items()
        ]
        (source / f"api-{part}.rst").write_text("\n".join(lines) + "\n", "utf-8")
    return [f"api-{part}" for part in parts]


def with_links(page: str) -> str:
    """The page with each public name in code type, such as `read(source)`, as a link to its docstring."""
    targets = {name.rpartition(".")[2]: name for name, _ in reversed(list(public()))}

    def link(code: re.Match[str]) -> str:
        name = code[1].partition("(")[0]
        return f"{{py:obj}}`{code[1]} <{targets[name]}>`" if name in targets else code[0]

    # Some members of a fit share their names with functions, so the section on members is left alone.
    sections = re.split(r"(?m)^(?=## )", page)
    return "".join(text if "| Member of" in text else re.sub(r"`([^`]+)`", link, text) for text in sections)
