"""What a file or a sheet holds, going by its name."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from yearclass.exceptions import InputError
from yearclass.io.cells.headers import normalise

# The names of SAM, of the Lowestoft programs, of FLR and of ICES TAF, then plain words.
NAMES = {
    "catch_numbers": "cn canum catch_n caa catage catch_at_age catch_numbers catch",
    "catch_weight": "cw weca catch_wt wcatch catch_weight catch_weights",
    "landed_numbers": "ln lanum landings_n latage landed_numbers",
    "landed_weight": "lw wela landings_wt wlandings landed_weight",
    "discard_numbers": "dn dinum discards_n datage discard_numbers",
    "discard_weight": "dw wedi discards_wt wdiscards discard_weight",
    "weight": "sw west stock_wt wstock stock_weight stock_weights waa weight_at_age weight weights",
    "natural_mortality": "nm natmor natmort m natural_mortality",
    "maturity": "mo matprop mat maturity",
    "fishing_before_spawning": "pf fprop harvest_spwn propf fishing_before_spawning",
    "mortality_before_spawning": "pm mprop m_spwn propm mortality_before_spawning",
    "surveys": "survey surveys fleet fleets tuning tun tu ef indices index",
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}
_LONGEST_FIRST = sorted(_ROLES, key=len, reverse=True)
_OTHER_MEASURES = {
    "comp",
    "comps",
    "composition",
    "prop",
    "props",
    "proportions",
    "paa",
    "cv",
    "se",
    "sd",
    "var",
    "ess",
}


class Named(NamedTuple):
    """A role, and what the name has before and after the word for it."""

    role: str
    prefix: str
    suffix: str


def role_of(stem: str) -> Named | None:
    """The role in a name such as `cn`, `PLAICE_cn`, `cn_2020` or `hadivcn`."""
    stem = normalise(stem)
    if stem in _ROLES:
        return Named(_ROLES[stem], "", "")
    if not _OTHER_MEASURES.isdisjoint(stem.split("_")):
        return None
    for pattern in ("(.*_){}()", "(.*_|){}(_.*|[0-9]+)", "(.*[0-9]|.{{3,}}){}()"):
        for name in _LONGEST_FIRST:
            if match := re.fullmatch(pattern.format(name), stem):
                return Named(_ROLES[name], match[1], match[2])
    return None


def choose(stems: dict[str, str], place: str, catch: str | None = None) -> dict[str, list[str]]:
    """The best candidates for each role among `stems` (keyed by file or sheet), if one of them is catch at age.

    Files belong together if their names have the same prefix and suffix as that of the catch.
    """
    named = {key: found for key, stem in stems.items() if (found := role_of(stem))}
    if catch is None:
        roles = ("catch_numbers", "landed_numbers")
        ranks = {
            key: (normalise(stems[key]).endswith("catch"), bool(one.suffix), bool(one.prefix), roles.index(one.role))
            for key, one in named.items()
            if one.role in roles
        }
        if not ranks:
            return {}
        catch = only(_best(ranks), "the catch at age", place, "give the path of the one to read")
    own = named.get(catch, Named("catch_numbers", "", ""))
    chosen = {own.role: [catch]}
    for role in NAMES.keys() - {own.role, "catch_numbers"}:
        likeness = {
            key: (one.prefix != own.prefix, one.suffix != own.suffix, bool(one.suffix))
            for key, one in named.items()
            if one.role == role and _related(one, own, role)
        }
        if likeness:
            chosen[role] = _best(likeness)
    return chosen


def _related(one: Named, catch: Named, role: str) -> bool:
    """A different prefix is another stock, or a word that happens to end in the letters of a role."""
    return one.prefix in ("", catch.prefix) or (one.prefix.endswith("_") and (not catch.prefix or role == "surveys"))


def _best(ranks: Mapping[str, tuple[int, ...]]) -> list[str]:
    lowest = min(ranks.values())
    return [key for key, rank in ranks.items() if rank == lowest]


def only(candidates: list[str], what: str, place: str, remedy: str = "rename or move the others") -> str:
    """The one candidate, since a choice among several would be a guess."""
    if len(candidates) > 1:
        raise InputError(f"{place}: {what.replace('_', ' ')} could be {' or '.join(candidates[:8])}; {remedy}")
    return candidates[0]
