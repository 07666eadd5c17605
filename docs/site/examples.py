"""Runs the examples of a page, and puts what they print and draw under them."""

import ast
import io
import re
import sys
import textwrap
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from matplotlib.figure import Figure

EXAMPLE = re.compile(r"^```python\n(.*?)^```\n", re.MULTILINE | re.DOTALL)
WIDTH = 100  # characters of output that fit on the page


def with_output(name: str, page: str, source: Path) -> str:
    """The examples share their variables and an empty folder, as they do in tests/test_docs.py."""
    variables: dict[str, object] = {"__name__": "example"}
    shown: list[Figure] = []

    def followed_by_output(example: re.Match[str]) -> str:
        printed, values = run(example[1], f"{name}.md", variables)
        text = example[0]
        if printed:
            text += f"\n```{{code-block}} text\n:class: output\n\n{wrapped(printed)}\n```\n"
        for value in values:
            if isinstance(value, Figure) and value not in shown:
                shown.append(value)
                text += f"\n![A figure that the example draws]({saved(value, f'{name}-{len(shown)}', source)})\n"
        return text

    with TemporaryDirectory() as folder, chdir(folder):
        return EXAMPLE.sub(followed_by_output, page)


def run(code: str, label: str, variables: dict[str, object]) -> tuple[str, list[object]]:
    """What the code prints; and the values of its bare expressions and of all variables, where figures may be."""
    values: list[object] = []
    with redirect_stdout(io.StringIO()) as printed, patch.object(sys, "displayhook", values.append):
        exec(compile(ast.Interactive(ast.parse(code).body), label, "single"), variables)
    return printed.getvalue().rstrip(), [*values, *variables.values()]


def wrapped(printed: str) -> str:
    """Long sentences are broken into lines. The rows of a table, which have runs of spaces, stay whole."""
    return "\n".join(line if "  " in line else textwrap.fill(line, WIDTH) for line in printed.splitlines())


def saved(figure: Figure, name: str, source: Path) -> str:
    """Writes the figure, and returns its path as a page gives it."""
    path = f"images/{name}.png"
    figure.savefig(source / path, dpi=130)
    return path
