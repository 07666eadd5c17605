"""The gallery: a card with a figure for each page `study-NAME.md`."""

import re
from pathlib import Path

from examples import saved

from yearclass.report.study_report import Plot
from yearclass.studies.study import named_studies

REPLICATES = 20  # enough to show what a study is about in a few seconds
IMAGE = re.compile(r"^!\[.*\]\((.*)\)$", re.MULTILINE)


def with_figure(name: str, page: str, source: Path) -> str:
    """A page whose examples draw nothing gets the first figure of its study's report, after its opening."""
    command = name.removeprefix("study-")
    if IMAGE.search(page) or command not in named_studies():
        return page
    study = named_studies()[command]()
    results = study.design().run(REPLICATES)
    plots = [block for block in study.report(results, study.summary(results)) if isinstance(block, Plot)]
    if not plots:
        return page
    caption = (
        f"From `yearclass study {command} --replicates {REPLICATES}`, so rougher than the full run that this page "
        f"reports. {plots[0].caption}"
    )
    figure = f"\n![The first figure of the study's report]({saved(plots[0].figure, name, source)})\n\n*{caption}*\n"
    opening, heading, rest = page.partition("\n## ")
    return opening + figure + heading + rest


def with_cards(page: str, studies: dict[str, str]) -> str:
    """Cards in place of the page's list. Each has the words of its item there, or else its study's title."""
    item = re.compile(r"^- (\[.*\]\((study-[\w-]+)\.md\).*)\n", re.MULTILINE)
    words = {name: text for text, name in item.findall(page)}
    cards = []
    for name in dict.fromkeys([*words, *studies]):
        study = studies[name]
        title = study.partition("\n")[0].removeprefix("# ")
        picture = f"[![{title}]({image[1]})]({name}.md)" if (image := IMAGE.search(study)) else ""
        cards.append(f"```{{container}} card\n{picture}\n\n{words.get(name, f'[{title}]({name}.md)')}\n```")
    opening, heading, rest = item.sub("", page).partition("\n## ")
    return "\n".join([opening, "````{container} gallery", *cards, "````", heading + rest])
