"""ICES's Standard Graphs file: XML with the stock, its reference points, a row a year and the retrospective."""

import re
from collections.abc import Iterator, Mapping
from math import isfinite
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

import numpy as np
from msgspec.structs import replace

from yearclass import __version__
from yearclass._words import some
from yearclass.advice.history import StockHistory, index_pressure, shares_mean_f
from yearclass.advice.index_advice import IndexAdvice
from yearclass.advice.sheet import Advice
from yearclass.advice.stock_details import StockDetails
from yearclass.diagnostics.retrospective import Retrospective
from yearclass.exceptions import InputError
from yearclass.io.cells.text import PathLike, existing, read_bytes

HEAD = (  # as in ICES's own files, with their spelling
    "<?xml version='1.0' encoding='utf-8' standalone='no'?>\n"
    "<?xml-stylesheet type='text/xsl' href='StandrdGraphsStyle.xsl'?>\n"
    "<Assessment xmlns:xsi='http://www.w3.org/2001/XMLSchema-instance' "
    "xsi:noNamespaceSchemaLocation='ICES_Standard_Graphs.xsd'>\n"
)
POINTS = {
    "trigger": "MSYBtrigger",
    "f_msy": "FMSY",
    "b_lim": "Blim",
    "b_pa": "Bpa",
    "f_lim": "Flim",
    "f_pa": "Fpa",
    "b_mgt": "BMGT",
    "f_mgt": "FMGT",
}
LAST_YEAR_OF_FLIM = 2025
RETROSPECTIVE = "Assessment_retro-bias"
NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
REQUIRED = ("category", "contact", "model_type", "model_name", "units", "recruitment_units")

Values = Mapping[str, object]


def _with_limits(name: str, tag: str) -> dict[str, str]:
    return {f"{name}_lower": f"Low_{tag}", name: tag, f"{name}_upper": f"High_{tag}"}


SERIES = {
    **_with_limits("recruitment", "Recruitment"),
    **_with_limits("biomass", "TBiomass"),
    **_with_limits("ssb", "StockSize"),
    **{"catch": "Catches", "landings": "Landings", "discards": "Discards"},
    **_with_limits("fbar", "FishingPressure"),
}


class Upload(NamedTuple):
    """A file, and `notes` on what ICES may miss in it."""

    name: str
    content: bytes
    notes: list[str]


def standard_graphs(advice: Advice, history: StockHistory, retrospective: Retrospective | None) -> Upload:
    """Only agreed reference points are written, since ICES would publish a provisional one as agreed."""
    state, details, notes = advice.assessment, advice.plan.stock, []
    year, aged = details.assessment_year or state.last_catch_year + 1, bool(state.ages.size)
    known = {name: advice.points[name] for name in POINTS if name in advice.points and advice.plan.us is None}
    if year > LAST_YEAR_OF_FLIM:
        known.pop("f_lim", None)
    if provisional := [point.label for point in known.values() if point.provisional]:
        notes.append(
            f"The Standard Graphs file leaves out the reference points that are not agreed: {some(provisional)}."
        )
    recruits = details.recruitment_units or ("NE3" if aged and details.units == "t" else None)
    if recruits and not details.recruitment_units:
        notes.append("The Standard Graphs file calls recruits thousands (NE3); stock.recruitment_units changes that.")
    described = {
        "Fage": "-".join(map(str, state.fbar_ages)) if aged and state.fbar_ages else None,
        "RecruitmentAge": int(state.ages[0]) if aged else None,
        "CatchesLandingsUnits": details.units,
        "RecruitmentDescription": "Recruitment" if aged else None,
        "RecruitmentUnits": recruits,
        "FishingPressureDescription": "Harvest rate" if state.dynamics == "production" else "F",
        "StockSizeDescription": "SSB" if aged else "Biomass",
        "StockSizeUnits": details.units,
    }
    if state.stated is not None and state.stated.spec.reporting.ages is None:
        is_rate = state.stated.spec.reporting.fishing != "apical"
        described |= {"Fage": None, "FishingPressureDescription": "Harvest rate" if is_rate else "F"}
    points = {POINTS[name]: point.value for name, point in known.items() if not point.provisional}
    blocks = []
    if retrospective is not None and retrospective.fits:
        blocks.append(_retrospective(retrospective, with_f=shares_mean_f(retrospective.fit, advice)))
        if blocks[-1].find("Fbarrho") is None:
            notes.append(
                "The Standard Graphs file has no rho of F, since the peels do not give that of the plan's mean F."
            )
    else:
        notes.append("The Standard Graphs file has no retrospective, which ICES requires in categories 1 and 2.")
    details = replace(
        details,
        assessment_year=year,
        recruitment_units=recruits,
        model_type=details.model_type or ("A" if aged else None),
    )
    return _upload(details, points | described, history, blocks, notes)


def index_standard_graphs(advice: IndexAdvice, history: StockHistory) -> Upload:
    """Of a stock of category 3. Its fishing pressure is a ratio, whose reference point is 1."""
    details, trigger, with_f = advice.plan.stock, advice.terms["index_trigger"], history.has("fbar")
    described = {
        "MSYBtrigger": None if trigger.provisional else trigger.value,
        "FMSY": 1 if with_f else None,
        "CatchesLandingsUnits": details.units,
        "FishingPressureDescription": index_pressure(advice) if with_f else None,
        "StockSizeDescription": "Biomass index",
    }
    notes = ["The Standard Graphs file has no units for the index, and plain words for its series, not ICES's codes."]
    if trigger.provisional:
        notes.append("The Standard Graphs file leaves out the index trigger, which the plan does not give.")
    details = replace(
        details, assessment_year=details.assessment_year or advice.year - 1, category=details.category or 3
    )
    return _upload(details, described, history, [], notes)


def _upload(
    details: StockDetails, described: Values, history: StockHistory, blocks: list[Element], notes: list[str]
) -> Upload:
    """`described` has the reference points and what the series are. The `blocks` follow the years."""
    stock = {
        "StockCode": details.code,
        "AssessmentYear": details.assessment_year,
        "AssessmentComponent": details.component,
        "StockCategory": details.category,
        **described,
        "NameSystemProducedFile": f"yearclass {__version__}",
        "ContactPerson": details.contact,
        "ConfidenceIntervalDefinition": "95%" if any(history.has(name) for name in SERIES if "_" in name) else None,
        "Purpose": details.purpose or "Advice",
        "ModelType": details.model_type,
        "ModelName": details.model_name,
    }
    root = _element("Assessment", stock)
    root.extend([*_years(history), *blocks])
    indent(root, space="")
    body = "".join(tostring(element, encoding="unicode") for element in root)
    required = [name for name in REQUIRED if name != "recruitment_units" or history.has("recruitment")]
    if missing := [name for name in required if getattr(details, name) is None]:
        notes = [f"ICES will want more in the Standard Graphs file; give {', '.join(missing)} under [stock].", *notes]
    code = re.sub(r"^\.|[^A-Za-z0-9.-]", "_", details.code or "")[:100]
    return Upload(f"{code}_{details.assessment_year}.xml", f"{HEAD}{body}</Assessment>\n".encode(), notes)


def _years(history: StockHistory) -> Iterator[Element]:
    columns = {tag: history[name] for name, tag in SERIES.items()}
    for row, year in enumerate(history.years.tolist()):
        element = _element("Fish_Data", {"Year": year} | {tag: values[row] for tag, values in columns.items()})
        if len(element) > 1:
            yield element


def _retrospective(peeled: Retrospective, *, with_f: bool) -> Element:
    years = next(peel.years for peel in peeled.peels if peel.converged)
    after_catch = {name: "Y" if year > years["fbar"] else "N" for name, year in years.items()}
    values = {
        "TerminalYear": peeled.fit.last_catch_year,
        "RetroAssessment": len(peeled.fits),
        "Fbarrho": peeled.rho.get("fbar") if with_f else None,
        "SSBrhoYear": after_catch.get("ssb"),
        "SSBrho": peeled.rho.get("ssb"),
        "RecruitmentrhoYear": after_catch.get("recruitment"),
        "Recruitmentrho": peeled.rho.get("recruitment"),
    }
    return _element(RETROSPECTIVE, values)


def _element(tag: str, values: Values) -> Element:
    """With a child for each value that is known. Numbers are in full, and have no exponent."""
    element = Element(tag)
    for name, value in values.items():
        if isinstance(value, float):
            value = np.format_float_positional(value, trim="-") if isfinite(value) else None
        if value is not None:
            SubElement(element, name).text = NOT_IN_XML.sub(" ", str(value))
    return element


def read_standard_graphs(path: PathLike) -> tuple[int, StockHistory]:
    """The year of the assessment, and its series."""
    try:
        root = fromstring(read_bytes(existing(path)))
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {error}") from None

    def number(element: Element, tag: str) -> float:
        text = (element.findtext(tag) or "NA").strip()
        try:
            value = np.nan if text in ("NA", "") else float(text)
        except ValueError:
            value = np.inf
        if np.isinf(value) or value < 0 or (tag.endswith("Year") and not (value.is_integer() and value < 10_000)):
            raise InputError(
                f"{path}: {tag} is {text[:40]!r} in the {element.tag} of {element.findtext('Year')}".removesuffix(
                    " of None"
                )
            )
        return value

    rows = sorted(root.findall("Fish_Data"), key=lambda row: number(row, "Year"))
    if not rows:
        raise InputError(f"{path} is not a Standard Graphs file: it has no Fish_Data")
    years = np.array([number(row, "Year") for row in rows], dtype=int)
    if (twice := years[1:][np.diff(years) == 0]).size:
        raise InputError(f"{path} has Fish_Data for {twice[0]} twice")
    series = {name: np.array([number(row, tag) for row in rows]) for name, tag in SERIES.items()}
    return int(number(root, "AssessmentYear")), StockHistory(years, series)
