"""A stock from separate tables whose years and ages differ. Each adaptation leaves a note."""

from dataclasses import replace
from typing import Any

import numpy as np

from yearclass._limits import check_limit
from yearclass._spec.forms import catch_span
from yearclass.data import Stock, Survey
from yearclass.data.labels import LATE_GAP, Labels, runs, span, spanning
from yearclass.data.stock import BIOLOGY, TABLES
from yearclass.exceptions import InputError
from yearclass.io.assembly.catch import Catch
from yearclass.io.assembly.choices import Choices
from yearclass.io.assembly.surveys import Located, emptied, unique_names, usable_part
from yearclass.io.assembly.tables import Loaders, Tables, words


def assemble(loaders: Loaders, surveys: list[Located], name: str, notes: list[str], choices: Choices) -> Stock:
    """One fleet, "catch", with its biology and surveys. `loaders` load the table of each role if it is needed."""
    check_limit("fleets and surveys", len(surveys) + 1, name)
    tables = Tables(loaders, notes)
    if choices.natural_mortality is not None and "natural_mortality" in tables:
        tables.forget("natural_mortality")
        notes.append("the table of natural mortality is not used")
    catch = Catch(tables)
    choices = _covered(tables, catch, choices)
    _refuse_distant(surveys, catch.years)
    whole = [_timed(one.survey, tables) for one in surveys]
    notes_so_far = list(notes)
    parts = [usable_part(survey, int(catch.years[0]), catch.ages, notes) for survey in whole]
    order = sorted(range(len(whole)), key=lambda index: parts[index] is None)
    names = dict(zip(order, unique_names((whole[index].name for index in order), notes, ["catch"]), strict=True))
    kept = [part.replace(name=names[index]) for index, part in enumerate(parts) if part]
    years = spanning([catch.years, *(survey.years for survey in kept)], "years", f"{catch.table.source} and surveys")
    stated = {"catch": catch.years} | {names[index]: survey.years for index, survey in enumerate(whole)}
    facts = {"name": name, "stated_years": {key: (int(own[0]), int(own[-1])) for key, own in stated.items()}}
    stock = _stock(tables, catch, kept, years, catch.ages, facts, choices)
    whole = [survey.replace(name=names[index]) for index, survey in enumerate(whole)]
    wider = _wider(tables.noting_in(notes_so_far), catch, whole, stock, facts, choices)
    if wider is not None and choices.keep_all(stock, wider):
        stock = wider.replace(settings=catch_span(stock, wider))
    return choices.applied(stock)


def _covered(tables: Tables, catch: Catch, choices: Choices) -> Choices:
    """The choices, less the years and ages without a catch that the biology lacks. It must have all the others."""
    roles = [role for role in (catch.weight_role, *TABLES) if role and role in tables]
    if not catch.is_whole and "discard_numbers" in tables:
        roles.append("discard_numbers")
    values = catch.table.values
    with_catch = catch.years[~np.isnan(values).all(axis=1)]
    for kind, labels, has_catch in (
        ("years", catch.years, np.isin(catch.years, with_catch)),
        ("ages", catch.ages, np.nansum(values, axis=0) > 0),
    ):
        covered = tables.covered(roles, kind, labels)
        lacking = ~np.isin(labels, covered)
        if covered.size and lacking.any() and not has_catch[lacking].any() and getattr(choices, kind) is None:
            tables.notes.append(f"there is no catch at the {kind} that the biology lacks: {runs(labels[lacking])}")
            last = int(covered[-1]) if kind == "ages" else None
            ends: dict[str, Any] = {kind: (int(covered[0]), last)}
            choices = replace(choices, **ends)
    years, ages = choices.years_of(catch.years[catch.years <= with_catch[-1]]), choices.ages_of(catch.ages)
    for role in roles:
        tables.require_cover(role, years, ages, catch.table.source)
    return choices


def _refuse_distant(surveys: list[Located], catch_years: Labels) -> None:
    for survey, place in surveys:
        if survey.years[0] > catch_years[-1] + LATE_GAP:
            raise InputError(
                f"{place}: the years of {survey.name!r}, {span(survey.years)}, are far from those of the catch,"
                f" {span(catch_years)}; correct them"
            )


def _timed(survey: Survey, tables: Tables) -> Survey:
    """An index of spawning biomass keeps the timing of its file only if nothing tells when the stock spawns."""
    if not survey.at_spawning:
        return survey
    if survey.timing > 0 and not any(role in tables for role in BIOLOGY[3:]):
        return survey.replace(at_spawning=False)
    tables.notes.append(f"{survey.place}: as an index of spawning biomass, it is timed at spawning")
    return survey


def _stock(
    tables: Tables,
    catch: Catch,
    surveys: list[Survey],
    years: Labels,
    ages: Labels,
    facts: dict[str, Any],
    choices: Choices,
) -> Stock:
    notes = tables.notes
    if (later := years[years > catch.years[-1]]).size:
        notes.append(f"surveys run past the last catch year, so the stock includes {span(later)} without a catch")
    if (gaps := catch.years[np.isnan(catch.table.values).all(axis=1)]).size:
        notes.append(f"the catch at age is missing in {runs(gaps)}")
    if not catch.table.plus_group:
        notes.append(f"the last age, {catch.ages[-1]}, is taken as a plus group")
    fleet = catch.fleet(tables, years)
    biology: dict[str, Any] = {role: tables.on(role, years, ages) for role in TABLES if role in tables}
    wanted = BIOLOGY[choices.natural_mortality is not None : 3]
    if absent := [words(role) for role in wanted if role not in tables]:
        notes.append(f"there is no table of {' or '.join(absent)}")
    if absent := [words(role) for role in BIOLOGY[3:] if role not in tables]:
        notes.append(f"there is no table of {' or '.join(absent)}; 0 is used")
    if tables.carried:
        notes.append(f"the last year's values are carried forward to {years[-1]} for {', '.join(tables.carried)}")
    try:
        return Stock(years, ages, fleets=fleet, surveys=surveys, notes=dict.fromkeys(notes), **facts, **biology)
    except InputError as error:
        raise InputError(f"{catch.table.source}: {error}") from None


def _wider(
    tables: Tables, catch: Catch, surveys: list[Survey], stock: Stock, facts: dict[str, Any], choices: Choices
) -> Stock | None:
    """The stock on the years and ages of all its series, as far as the biology has them, if that is another stock."""
    roles = [role for role in BIOLOGY if role in tables]
    ranges = {}
    for kind, own in (("years", stock.years), ("ages", stock.ages)):
        stated = [labels for survey in surveys if (labels := getattr(survey, kind)) is not None]
        labels = np.unique(np.concatenate([own, *stated]))
        covered = tables.covered(
            roles, kind, labels[(labels >= own[0] - 2 * LATE_GAP) & (labels <= own[-1] + LATE_GAP)]
        )
        ranges[kind] = spanning([own, covered], kind, stock.name)
    years, ages = ranges["years"], ranges["ages"]
    if (years.size, ages.size, len(surveys)) == (stock.years.size, stock.ages.size, len(stock.surveys)):
        return None
    parts = [usable_part(one, int(years[0]), ages, tables.notes) or emptied(one, years, ages) for one in surveys]
    if any(part.years[-1] > years[-1] for part in parts):
        return None
    return _stock(tables, catch, parts, years, ages, facts, choices)
