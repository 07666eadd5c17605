"""The manual's examples run, its links lead somewhere, and it names all that is public."""

import re
import tomllib
from pathlib import Path

import pytest

import yearclass as yc
from yearclass.io.stored.model_file import model_from

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_reference_names_all_that_is_public():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    for owner in (yc, yc.io, yc.kernels, yc.report, yc.testing):
        assert [name for name in owner.__all__ if not re.search(rf"`{name}\b", reference)] == []
        assert all(getattr(owner, name) for name in owner.__all__)
