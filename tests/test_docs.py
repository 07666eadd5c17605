"""The manual's examples run, its links lead somewhere, and the docstrings have examples that run too."""

import doctest
import inspect
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import yearclass as yc
from yearclass.io.stored.model_file import model_from

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@each([page for page in PAGES if blocks(page, "python")])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for number, code in enumerate(blocks(page, "python"), 1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)
    assert len(namespace) > 2


def test_the_model_files_are_read():
    files = [tomllib.loads(text) for page in PAGES for text in blocks(page, "toml")]
    models = [model_from(file, "the manual") for file in files if isinstance(file.get("model"), str)]
    assert models


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings], anchor


def public():
    for package in (yc, *(value for name in dir(yc) if inspect.ismodule(value := getattr(yc, name)))):
        yield from ((name, value) for name in package.__all__ if callable(value := getattr(package, name)))


def test_the_index_lists_every_page():
    listed = "".join((ROOT / "docs" / name).read_text("utf-8") for name in ("index.md", "studies.md"))
    assert [page.name for page in PAGES if page.stem != "index" and f"{page.name})" not in listed] == []


def test_all_that_is_public_has_a_docstring_with_examples():
    def complete(value):
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        return value.__doc__ and (is_error or "Examples\n" in value.__doc__)

    assert [name for name, value in public() if not complete(value)] == []


def test_every_function_and_model_describes_its_parameters():
    def described(value):
        text = "".join(inspect.getdoc(one) for one in (value, *([yc.Model] if inspect.isclass(value) else [])))
        return {name for line in re.findall(r"(?m)^([*\w, ]+)(?::|$)", text) for name in re.findall(r"\w+", line)}

    missing = [
        f"{name}({parameter})"
        for name, value in public()
        if inspect.isfunction(value) or (inspect.isclass(value) and issubclass(value, yc.Model))
        for parameter in inspect.signature(value).parameters
        if parameter not in described(value)
    ]
    assert missing == []


def test_the_examples_in_docstrings_run(tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name, value in dict(public()).items():
        (tmp_path / name).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / name)
        for test in doctest.DocTestFinder().find(value, name, globs={"yc": yc, "np": np}):
            runner.run(test)
    failed, tried = runner.summarize()
    assert tried > 0
    assert failed == 0
