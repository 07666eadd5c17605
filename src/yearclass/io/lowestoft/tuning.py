"""A Lowestoft tuning file: surveys and commercial catch rates."""

import math

import numpy as np

from yearclass._limits import check_limit
from yearclass.data import Survey
from yearclass.data.labels import stray_year, whole_numbers
from yearclass.exceptions import InputError
from yearclass.io.assembly.surveys import Located, per_effort, units_by_name
from yearclass.io.cells.numbers import is_number
from yearclass.io.cells.text import shorten
from yearclass.io.lowestoft.lines import Line, Lines

_LONGEST_TITLE = 10


def _starts_block(data: list[Line], index: int) -> bool:
    """Whether the years, the codes and period, and the ages of a fleet begin at a line."""
    if index + 3 > len(data):
        return False
    years, period, ages = data[index : index + 3]
    if not (years.integers(2) and ages.integers(2)):
        return False
    return _is_period(period)


def _is_period(line: Line) -> bool:
    codes, times = line.fields[:2], line.fields[2:4]
    return len(times) == 2 and all(map(is_number, codes)) and (all(map(is_number, times)) or times == ["NA", "NA"])


def _first_block(lines: Lines) -> int | None:
    return next((index for index in range(1, _LONGEST_TITLE) if _starts_block(lines.data, index)), None)


def is_biomass_index(lines: Lines) -> bool:
    """A title, three integers, column names, then rows of year, 1 and value."""
    data = lines.data
    return len(data) > 3 and bool(data[1].integers(3)) and not data[2].is_values and len(data[3].fields) == 3


def is_tuning(lines: Lines) -> bool:
    """Whether a file begins like a tuning file."""
    return _first_block(lines) is not None


def read_tuning(lines: Lines) -> list[Located]:
    """Every fleet of the file, read by its own years whatever the count in line 2. Notes go to `lines`."""
    if is_biomass_index(lines):
        return [Located(_biomass_index(lines), str(lines.path))]
    data = lines.data
    declared, index = _declared(data)
    surveys: list[Located] = []
    after = data[index - 1].number if index else 0
    while (start := _next_block(lines, index, bool(surveys))) is not None:
        check_limit("fleets and surveys", len(surveys) + 1, str(lines.path))
        name = _name([line for line in lines.all if after < line.number < data[start].number])
        survey, index = _read_block(lines, start, name or f"survey {len(surveys) + 1}")
        surveys.append(Located(survey, f"{lines.path}, line {data[start].number}"))
        after = data[index - 1].number
    _check_end(lines, index, len(surveys), declared)
    return surveys


def _declared(data: list[Line]) -> tuple[int | None, int]:
    """The number of fleets that the header states, if it does, and the line after the header."""
    for index, line in enumerate(data[:_LONGEST_TITLE]):
        if _is_count(line):
            return int(line.fields[0]) - 100, index + 1
    return None, min(1, len(data))


def _name(above: list[Line]) -> str:
    """Of the lines above a fleet's header, the last that has words, or else the last."""
    names = [line for line in above if line.fields and not line.is_values] or above
    return " ".join(names[-1].text.strip("#,; \t").strip("\"'").split()) if names else ""


def _check_end(lines: Lines, index: int, count: int, declared: int | None) -> None:
    """Compare the `count` of fleets that were read with the header, and look at the lines from `index` on."""
    remark = next((line for line in lines.data[index:] if not line.is_values), None)
    if not count and declared != 0:
        raise InputError(
            f"{lines.path}: there is no fleet in this tuning file; it may be truncated; complete or remove it"
        )
    if declared is not None and declared != count:
        if remark and count < declared < 100:
            raise lines.error(remark, f"the file is truncated: it ends in fleet {count + 1} of {declared}; complete it")
        lines.note(f"its header declares {declared} fleets, but it holds {count}; all of them are read")
    if remark:
        lines.note(f"the text from line {remark.number} on is taken as a remark")


def _is_count(line: Line) -> bool:
    return line.integers(1) is not None and line.fields[0].isdigit()


def _next_block(lines: Lines, index: int, after_fleet: bool) -> int | None:
    """Pass over surplus rows and names to the next fleet. Numbers after a name must be a fleet's header."""
    data, named = lines.data, False
    for start in range(index, len(data)):
        line = data[start]
        if _starts_block(data, start):
            return start
        if not line.is_values:
            named = True
        elif named or not after_fleet or (line.integers(2) or [0])[0] > 1000:
            if not named and _starts_block(data, start + 1):
                continue  # a name that is a number
            raise _bad_header(lines, start)
        elif len(line.fields) > 1 or not _starts_block(data, start + 1):
            lines.note(
                f"the rows after line {data[index - 1].number} are more than their fleet declares, and are not used"
            )
    return None


def _bad_header(lines: Lines, start: int) -> InputError:
    header = lines.data[start : start + 3]
    if not header[0].integers(2):
        line, expected = header[0], "a fleet's first and last year"
    elif len(header) < 3:
        return lines.error(header[-1], "the file is truncated: it ends within the header of a fleet; complete it")
    elif not _is_period(header[1]):
        line, expected = header[1], "a sex code, an effort code, and the start and end of the fishing period"
    else:
        line, expected = header[2], "a fleet's first and last age"
    return lines.error(line, f"expected {expected}, but found {shorten(line.text)}; correct it")


def _read_block(lines: Lines, start: int, name: str) -> tuple[Survey, int]:
    year_line, period_line, age_line = lines.data[start : start + 3]
    years = lines.labels(year_line, "years")
    ages = None if (age_line.integers(2) or [0])[0] < 0 else lines.labels(age_line, "ages")
    begin, end = (lines.number(period_line, column, lines.style.parse) for column in (2, 3))
    if math.isnan(begin):
        lines.note(f"the period of {name!r} is not given, and is taken to be the whole year")
        begin, end = 0.0, 1.0
    if not (0 <= begin <= 1 and 0 <= end <= 1):
        raise lines.error(
            period_line, f"the period must be in fractions of the year, not {begin:g} to {end:g}; July is 0.5 0.58"
        )
    if begin > end:
        lines.note(f"the period of {name!r} ends ({end:g}) before it starts ({begin:g})")
    if begin != end:
        lines.note("each survey is timed at the middle of its period")

    def value(field: str) -> float:
        if (number := lines.style.parse(field)) < 0:
            lines.note("negative values are read as missing")
        return number

    rows, following = lines.rows(start + 3, years, 2 if ages is None else ages.size + 1, value, f"fleet {name!r}, ")
    is_placeholder = (rows[:, 0] == 1) & np.isnan(rows[:, 1:]).all(axis=1)  # SAM needs an effort before a row of NA
    rows[rows < 0] = np.nan
    effort = np.where(is_placeholder, np.nan, rows[:, 0])
    index = per_effort(name, years, rows[:, 1:], effort, lines.notes)
    sampled = ~np.isnan(index).all(axis=1)
    kept_effort = None if (effort[sampled] == 1).all() else effort
    timing = (begin + end) / 2
    if ages is None:
        lines.note(f"{name!r} has no ages, and is read as an index of spawning biomass")
        survey = Survey(
            name,
            total=index[:, 0],
            units="spawning_biomass",
            effort=kept_effort,
            timing=timing,
            years=years,
            at_spawning=True,
        )
    else:
        units = units_by_name(name, lines.notes)
        survey = Survey(name, at_age=index, units=units, effort=kept_effort, timing=timing, years=years, ages=ages)
    return survey, following


def _biomass_index(lines: Lines) -> Survey:
    """Every row is read, because the count in line 2 is often out of date."""
    rows = lines.data[3:]
    for line in rows:
        if len(line.fields) != 3:
            raise lines.error(line, f"expected a year, 1 and the index, but found {shorten(line.text)}; correct it")
    years = whole_numbers([lines.number(line, 0, lines.style.parse) for line in rows], "years", str(lines.path))
    if stray := stray_year(years):
        raise lines.error(rows[stray[0]], stray[1])
    total = [lines.number(line, 2, lines.style.amount) for line in rows]
    lines.note("read as an index of spawning biomass")
    return Survey(lines.path.stem, total=total, units="spawning_biomass", at_spawning=True, years=years)
