"""Builds the manual's site in build/site. `make docs` runs this.

The pages are plain Markdown, which reads as well in the repository. They are copied to build/site-source with what
only the site has: the output of their examples, the gallery, the API reference and the tree of contents.
"""

import re
import shutil
import sys
from pathlib import Path

import examples
import gallery
import reference
from sphinx.cmd.build import build_main

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"


def read_pages() -> dict[str, str]:
    """The text of each page by name. On the site, those of the repository's root lie beside the others."""
    top = [path for name in ("README", "CHANGELOG", "CONTRIBUTING") if (path := ROOT / f"{name}.md").exists()]
    return {
        path.stem: re.sub(r"\]\((?:docs/|\.\./)", "](", path.read_text("utf-8"))
        for path in [*top, *sorted((ROOT / "docs").glob("*.md"))]
    }


def contents(names: list[str], caption: str = "") -> str:
    """A branch of the side bar."""
    return "\n".join(
        ["", "```{toctree}", ":hidden:", *([f":caption: {caption}"] if caption else []), "", *names, "```\n"]
    )


def side_bar(index: str) -> str:
    """A branch for each section of the index, with the pages that its list leads with."""
    branches = {}
    for section in index.split("\n## ")[1:]:
        branches[section.partition("\n")[0]] = re.findall(r"^- \[(.*?)\]\(([\w-]+)\.md\)", section, re.MULTILINE)
    return "".join(contents([f"{title} <{name}>" for title, name in links], key) for key, links in branches.items())


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(ROOT / "docs" / "images", SOURCE / "images")
    for name in ("LICENSE", "CITATION.cff"):
        shutil.copy(ROOT / name, SOURCE)

    pages = {name: examples.with_output(name, text, SOURCE) for name, text in read_pages().items()}
    studies = [name for name in pages if name.startswith("study-")]
    pages["index"] += side_bar(pages["index"])
    for name in studies:
        pages[name] = gallery.with_figure(name, pages[name], SOURCE)
    pages["studies"] = gallery.with_cards(pages["studies"], {name: pages[name] for name in studies}) + contents(studies)
    pages["api"] = reference.with_links(pages["api"]) + contents(reference.write(SOURCE))
    for name, text in pages.items():
        (SOURCE / f"{name}.md").write_text(text, "utf-8")

    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(HERE), "--doctree-dir", str(SOURCE / ".doctrees")]
    return build_main([*options, str(SOURCE), str(SITE)])


if __name__ == "__main__":
    sys.exit(main())
