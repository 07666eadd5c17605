"""Plan files: TOML with the choices behind a stock's advice."""

from typing import TypeGuard, get_args

import msgspec

from yearclass.advice.plan import Plan
from yearclass.exceptions import InputError
from yearclass.io.cells.text import PathLike, decode, existing, read_bytes
from yearclass.io.stored.model_file import checked_version, parse_toml

VERSION = 1

# Where to put what the field's own names stand for. They are compared without case and underscores.
PLACES = {
    "limit, at the top": "blim limit",
    "last_tac, at the top": "tac lasttac",
    "b_pa, under [reference_points]": "bpa",
    "trigger, under [reference_points]": "trigger btrigger msybtrigger",
    "f_msy, under [reference_points]": "fmsy",
    "f_lower, under [reference_points]": "flower fmsylower",
    "f_upper, under [reference_points]": "fupper fmsyupper",
    "f_pa, under [reference_points]": "fpa fp05",
    "f_lim, under [reference_points]": "flim",
    "years, under [forecast]": "years biologyyears",
    "selectivity_years, under [forecast]": "selectivityyears",
    "recruitment_years, under [forecast]": "recruitmentyears",
    "catch, under [intermediate]": "interimcatch",
    "f, under [intermediate]": "interimf",
    "rule_year, at the top": "ruleyear",
    "weighted_fbar, at the top": "weightedfbar weightedf fbarw",
    "tac_change, under [rule]": "tacchange tacconstraint",
    "points, under [rule]": "points hcr",
    "mohn_rho, under [forecast]": "mohnrho rho",
    "discard_survival, under [forecast]": "discardsurvival",
    "medians, under [scenarios]": "medians median",
}


def read_plan(path: PathLike, *, encoding: str | None = None) -> Plan:
    """The plan in a TOML file, checked as far as it can be without the stock.

    Parameters
    ----------
    path
        The file. `Plan` has its keys.
    encoding
        That of the file, where it cannot be told.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("plan.toml").write_text("limit = 60000")
    >>> yc.read_plan("plan.toml").limit
    60000.0
    """
    found = existing(path)
    text = decode(read_bytes(found), found, encoding, [])
    table = parse_toml(text, found)
    checked_version(table.pop("version", VERSION), VERSION, str(found))
    _check_places(table, Plan, f"{found}: ")
    return Plan.of(table, str(found))


def _is_table(kind: object) -> TypeGuard[type[msgspec.Struct]]:
    return isinstance(kind, msgspec.StructMeta)


def _check_places(table: dict[str, object], kind: type[msgspec.Struct], place: str) -> None:
    """Say where a key belongs, if it has another name here or stands in the wrong table."""
    fields = {field.name: field.type for field in msgspec.structs.fields(kind)}
    for key, value in table.items():
        if key not in fields:
            word = key.lower().replace("_", "")
            if right := next((right for right, words in PLACES.items() if word in words.split()), None):
                raise InputError(f"{place}unknown key {key!r}; give it as {right}")
        elif isinstance(value, dict):
            for inner in (fields[key], *get_args(fields[key])):
                if kind is Plan and _is_table(inner):
                    _check_places(value, inner, f"{place}{key}: ")
