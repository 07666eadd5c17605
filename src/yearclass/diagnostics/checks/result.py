"""What the checks find."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from html import escape
from typing import TYPE_CHECKING, Literal, NamedTuple

from yearclass._printing import LINE, Json, data_frame
from yearclass.exceptions import unknown_name

if TYPE_CHECKING:
    from pandas import DataFrame

Outcome = Literal["pass", "warn", "fail"]
OUTCOMES: tuple[Outcome, ...] = ("pass", "warn", "fail")
TITLES = {
    "convergence": "Convergence",
    "estimates": "Estimates",
    "data": "Data",
    "index": "Index of abundance",
    "fishing_mortality": "Size of F",
    "selectivity": "Selectivity",
    "flat_old_ages": "Flat old ages",
    "catch": "Fit to the catch",
    "assumptions": "Assumptions",
    "runs": "Runs tests",
    "retrospective": "Retrospective",
    "models": "Other models",
}


class Doubt(NamedTuple):
    """One thing that a check holds against a fit."""

    message: str
    remedy: str
    status: Outcome = "warn"


@dataclass(frozen=True)
class Check:
    """`message` says what was found, and `remedy` what to do about it. A check that passes has no remedy.

    Examples
    --------
    >>> yc.checks(yc.StateSpace().fit(yc.example()))["convergence"].status
    'pass'
    """

    name: str
    status: Outcome
    message: str
    remedy: str = ""

    @classmethod
    def of(cls, name: str, doubts: Iterable[Doubt], otherwise: str) -> "Check":
        """The check with these doubts, the gravest first; without any it passes, and says `otherwise`."""
        found = sorted(doubts, key=lambda doubt: -OUTCOMES.index(doubt.status))
        if not found:
            return cls(name, "pass", otherwise)
        remedies = dict.fromkeys(doubt.remedy for doubt in found)
        return cls(name, found[0].status, " ".join(doubt.message for doubt in found), " ".join(remedies))

    @property
    def title(self) -> str:
        return TITLES[self.name]

    def __str__(self) -> str:
        return f"{self.title}: {self.message} {self.remedy}".rstrip()


@dataclass(frozen=True)
class Checks:
    """The checks of one fit, always in the same order. `checks["catch"]` is one of them.

    Examples
    --------
    >>> found = yc.checks(yc.StateSpace().fit(yc.example()))
    >>> found.failures
    ()
    """

    items: tuple[Check, ...]

    def __iter__(self) -> Iterator[Check]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, name: str) -> Check:
        for check in self.items:
            if check.name == name:
                return check
        raise unknown_name("check", name, [check.name for check in self.items])

    @property
    def status(self) -> Outcome:
        """That of the worst check."""
        return max((check.status for check in self.items), key=OUTCOMES.index)

    @property
    def verdict(self) -> str:
        """One or two sentences."""
        warned, failed = (sum(check.status == outcome for check in self.items) for outcome in OUTCOMES[1:])
        if self["convergence"].status == "fail":
            return "The fit did not converge. Do not base advice on it."
        if failed:
            return f"The fit converged, but fails {failed} of {len(self)} checks. Do not base advice on it as it is."
        if warned:
            return f"The fit converged, with warnings from {warned} of {len(self)} checks."
        return f"The fit converged, and passes all {len(self)} checks."

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each check that fails, to go before any advice."""
        failed = (check for check in self.items if check.status == "fail")
        return tuple(f"The fit fails a check, so do not rely on this advice. {check}" for check in failed)

    def as_list(self) -> list[dict[str, str]]:
        """For JSON: `name`, `status`, `message` and `remedy` of each."""
        return [asdict(check) for check in self.items]

    def as_dict(self) -> dict[str, Json]:
        return {"status": self.status, "verdict": self.verdict, "checks": self.as_list()}

    def to_frame(self) -> "DataFrame":
        """A row for each check."""
        return data_frame(self.items, index="name")

    def summary(self, *, brief: bool = False) -> str:
        """The verdict and the list. If `brief`, the checks that pass share a line."""
        lines = [(check.status, str(check)) for check in self.items if not (brief and check.status == "pass")]
        if brief and (passed := [check.title for check in self.items if check.status == "pass"]):
            lines.append(("pass", "; ".join(passed) + "."))
        wrapped = (
            textwrap.fill(text, LINE, initial_indent=f"  {status.upper()}  ", subsequent_indent=" " * 8)
            for status, text in lines
        )
        return "\n".join([self.verdict, *wrapped])

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        items = "".join(f"<li><b>{check.status.upper()}</b> {escape(str(check))}</li>" for check in self.items)
        return f"<p><b>{self.verdict}</b></p><ul>{items}</ul>"
