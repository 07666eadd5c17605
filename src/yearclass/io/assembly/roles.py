"""What a file or a sheet holds, going by its name."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from yearclass._words import some
from yearclass.exceptions import InputError
from yearclass.io.cells.headers import normalise

# The names of SAM, of the Lowestoft programs, of FLR and of ICES TAF.
NAMES = {
    "catch_numbers": "cn canum catch_n caa catage catch_at_age catch_numbers catch",
    "catch_weight": "cw weca catch_wt wcatch cwaa catch_weight catch_weights",
    "landed_numbers": "ln lanum landnum landings_n latage landed_numbers",
    "landed_weight": "lw wela weland landings_wt wlandings landed_weight",
    "discard_numbers": "dn dinum disnum discnum discards_n datage discard_numbers",
    "discard_weight": "dw wedi wedis wedisc discards_wt wdiscards discard_weight",
    "landed_fraction": "lf landfrac land_frac landed_fraction",
    "weight": "sw west stock_wt wstock swaa stock_weight stock_weights waa weight_at_age weight weights",
    "january_weight": "january_weight",
    "natural_mortality": "nm natmor natmort m natural_mortality",
    "maturity": "mo matprop mat maturity",
    "fishing_before_spawning": "pf fprop harvest_spwn propf fishing_before_spawning",
    "mortality_before_spawning": "pm mprop m_spwn propm mortality_before_spawning",
    "plus_age": "plus_age plus_ages",
    "survey_timing": "surveytime surveytimes survey_time survey_times survey_timing survey_timings",
    "surveys": "survey surveys fleet fleets tuning tune tun tu ef indices index",
}
_ROLES = {name: role for role, names in NAMES.items() for name in names.split()}
_LONGEST_FIRST = sorted(_ROLES, key=len, reverse=True)

# Plain words: each stands for the first of its line, and a set of those stands for a role.
_SYNONYMS = (
    "catch catches caught",
    "landed landings landing land",
    "discard discards discarded",
    "stock population ssb",
    "numbers number num nos no n",
    "weight weights wt wts wgt waa mass",
    "share proportion proportions prop fraction frac ratio",
    "maturity mature mat ogive",
    "natural nat",
    "mortality mort",
    "fishing f harvest",
    "m",
    "spawning spawn spwn",
    "january jan jan1",
    "age ages aa",
    "- at by in of the before mean average total table data kg g thousands thousand 000 000s 1000s millions",
)
_MEANING = {word: line.split()[0] for line in _SYNONYMS for word in line.split()}
_PHRASES = {
    "catch_numbers": "catch age, catch numbers",
    "catch_weight": "catch weight",
    "landed_numbers": "landed age, landed numbers",
    "landed_weight": "landed weight",
    "discard_numbers": "discard age, discard numbers",
    "discard_weight": "discard weight",
    "landed_fraction": "landed share",
    "weight": "stock weight, weight age, spawning weight, spawning stock weight",
    "january_weight": "january weight, january stock weight",
    "natural_mortality": "natural mortality, m age, natural mortality m",
    "maturity": "maturity, share maturity",
    "fishing_before_spawning": "share fishing, fishing spawning, fishing mortality spawning",
    "mortality_before_spawning": "share m, m spawning, mortality spawning, natural mortality spawning",
}
_BY_WORDS = {frozenset(words.split()): role for role, phrases in _PHRASES.items() for words in phrases.split(",")}
_OTHER_MEASURES = frozenset("comp comps composition prop props proportions paa cv se sd var ess".split())  # noqa: SIM905
_NUMBERING = re.compile(r"^(table\s*)?\d{1,2}(\.\d+)*[a-z]?[.:)]?\s+(-\s+)?(?=\w)", re.IGNORECASE)
_TOTAL = re.compile(r"(^|_)(catch(es)?|landings|yield|caton|laton|totals?|tonnes)(_|$)|^catch_?(obs|tot)")


class Named(NamedTuple):
    """A role, and what the name has before and after the words for it."""

    role: str
    prefix: str
    suffix: str

    @property
    def is_glued(self) -> bool:
        """Whether the role is only the last letters of a word, as in `hadivcn`, which may be chance."""
        return bool(self.prefix) and not self.prefix.endswith("_")


def role_of(stem: str, known_prefix: str = "") -> Named | None:
    """The role in a name such as `cn`, `PLAICE_cn`, `cn_2020`, `hadivcn` or `Catch weight at age`.

    The single letter `m` counts only as a word, or straight after `known_prefix`, that of the stock's other files.
    """
    stem = _NUMBERING.sub("", stem)
    name = normalise(stem)
    if name in _ROLES:
        return Named(_ROLES[name], "", "")
    if known_prefix and name.startswith(known_prefix) and name.removeprefix(known_prefix) in _ROLES:
        return Named(_ROLES[name.removeprefix(known_prefix)], known_prefix, "")
    words = normalise(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", "_", stem)).split("_")
    if words[0] in ("survey", "surveys"):
        meanings = set(map(_MEANING.get, words))
        if "weight" in meanings or not _OTHER_MEASURES.isdisjoint(words):
            return None
        if "catch" in meanings:
            return Named("surveys", "", name.removeprefix(words[0]))
    if named := _in_plain_words(words):
        return named
    if not _OTHER_MEASURES.isdisjoint(name.split("_")):
        return None
    contained = [role_name for role_name in _LONGEST_FIRST if role_name in name]
    for pattern in ("(.*_){}()", "(.*_|){}(_.*|[0-9]+)", "(.*[0-9]|.{{3,}}){}()"):
        for role_name in contained:
            if match := re.fullmatch(pattern.format(role_name), name):
                named = Named(_ROLES[role_name], match[1], match[2])
                if len(role_name) > 1 or not named.is_glued:
                    return named
    return None


def _in_plain_words(words: list[str]) -> Named | None:
    """The role of a run of two or more known words, with nothing known before or after it."""
    known = [index for index, word in enumerate(words) if _MEANING.get(word, "-") != "-"]
    if not known or words[0] in ("survey", "surveys"):
        return None
    start, stop = known[0], known[-1] + 1
    while start and words[start - 1] in _MEANING:
        start -= 1
    while stop < len(words) and words[stop] in _MEANING:
        stop += 1
    run = words[start:stop]
    if len(run) < 2 or not _MEANING.keys() >= set(run) or not _OTHER_MEASURES.isdisjoint(words[:start] + words[stop:]):
        return None
    meanings = frozenset(_MEANING[word] for word in run) - {"-"}
    if "total" in run and "age" not in meanings:
        return None
    spare = ({"age"}, {"age", "share"} if "spawning" in meanings else set())
    role = _BY_WORDS.get(meanings) or _BY_WORDS.get(meanings - spare[0]) or _BY_WORDS.get(meanings - spare[1])
    prefix, suffix = "".join(f"{word}_" for word in words[:start]), "".join(f"_{word}" for word in words[stop:])
    return Named(role, prefix, suffix) if role else None


def may_hold_totals(stem: str) -> bool:
    """Whether a name could be that of the total catch by year."""
    return bool(_TOTAL.search(normalise(stem)))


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
        catch = only(_best(ranks), "the catch at age", place, "rename or move the others")
    own = named.get(catch, Named("catch_numbers", "", ""))
    named = {key: found for key, stem in stems.items() if (found := role_of(stem, own.prefix))}
    chosen = {own.role: [catch]}
    for role in (role for role in NAMES if role not in (own.role, "catch_numbers")):
        likeness = {
            key: (one.prefix != own.prefix, one.suffix != own.suffix, bool(one.suffix), _is_vague(stems[key], one))
            for key, one in named.items()
            if one.role == role and _related(one, own, role)
        }
        if likeness:
            chosen[role] = _best(likeness)
    return chosen


def _is_vague(stem: str, named: Named) -> bool:
    """`Weight at age` gives way to `Stock weight`."""
    return named.role == "weight" and normalise(stem).removeprefix(named.prefix).startswith(("weight", "waa"))


def _related(one: Named, catch: Named, role: str) -> bool:
    """A different prefix is another stock, or a word that happens to end in the letters of a role."""
    return one.prefix in ("", catch.prefix) or (not one.is_glued and (not catch.prefix or role == "surveys"))


def _best(ranks: Mapping[str, tuple[int, ...]]) -> list[str]:
    lowest = min(ranks.values())
    return [key for key, rank in ranks.items() if rank == lowest]


def only(candidates: list[str], what: str, place: str, remedy: str = "rename or move the others") -> str:
    """The one candidate, since a choice among several would be a guess."""
    if len(candidates) > 1:
        listed = " or ".join(candidates) if len(candidates) < 5 else f"any of {some(candidates)}"
        raise InputError(f"{place}: {what.replace('_', ' ')} could be {listed}; {remedy}")
    return candidates[0]
