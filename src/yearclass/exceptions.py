"""The errors that yearclass raises on purpose."""

from collections.abc import Iterable


class YearclassError(Exception):
    """Base of every deliberate error. The command line prints its message and exits with status 2."""


class InputError(YearclassError, ValueError):
    """Data, a model or an argument that cannot be used. The message gives the place and the cause."""


class MissingExtraError(YearclassError, ImportError):
    """A feature needs an optional dependency. The message names the extra that installs it."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    from difflib import get_close_matches

    choices = list(known)
    message = f"unknown {kind} {name!r}"
    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.5):
        return InputError(f"{message}; did you mean {by_lower_case[nearest[0]]!r}?")
    if not choices:
        return InputError(f"{message}; there are none to choose from")
    listed = ", ".join(map(repr, choices[:12])) + (", ..." if len(choices) > 12 else "")
    return InputError(f"{message}; choose from {listed}")
