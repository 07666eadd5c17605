"""Tagged fish that were found again in the catch."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Annotated

import msgspec

from yearclass.components.base import Component, NotNegative, Positive, snake_case
from yearclass.components.given import Given, field
from yearclass.exceptions import InputError

COLUMNS = ("release_years", "ages", "recapture_years", "released", "scanned", "recaptured", "kinds")

_Label = Annotated[int, msgspec.Meta(ge=0, le=10_000)]
_Labels = Given[Sequence[int], tuple[_Label, ...]]


class Tags(Component, frozen=True, tag=snake_case, kw_only=True):
    """A table of tagging, with a row for each group of released fish and each year in which catches were scanned.

    The count that is recaptured is negative binomial with the mean s × scanned × released / N, where N is the number
    of the group's year class on 1 January of the year of release, and s is the estimated survival of tagging.

    Parameters
    ----------
    release_years, ages
        When the fish were released, and their age then. Ages above the stock's last count as that age.
    recapture_years
        The year of the catch that was scanned. It decides which rows a retrospective peel loses.
    released, scanned, recaptured
        Numbers of fish: those tagged, those of their year class that were scanned, and those found. Zeros count.
    kinds
        A number for the kind of tag, such as steel or radio. Each kind has its own survival and dispersion.
    unit
        How many fish one unit of the stock's numbers is. Catches are usually in thousands.

    Examples
    --------
    >>> tags = yc.Tags(
    ...     release_years=[2001, 2001], ages=[3, 3], recapture_years=[2002, 2003],
    ...     released=[900, 900], scanned=[250_000, 180_000], recaptured=[7, 0],
    ... )
    """

    release_years: _Labels
    ages: _Labels
    recapture_years: _Labels
    released: Given[Sequence[float], tuple[Positive, ...]]
    scanned: Given[Sequence[float], tuple[Positive, ...]]
    recaptured: Given[Sequence[float], tuple[NotNegative, ...]]
    kinds: _Labels = field(default=())
    unit: Positive = 1000.0

    def __repr__(self) -> str:
        return f"Tags({len(self.ages)} rows, released in {min(self.release_years)}-{max(self.release_years)})"

    def recaptured_as(self, other: "Tags") -> "Tags":
        """These releases and scans, with the recaptures that they have in another table, such as a simulated one."""
        counts: dict[tuple[float, ...], list[float]] = defaultdict(list)
        for row, count in zip(other._rows(), other.recaptured, strict=True):
            counts[row].append(count)
        found = []
        for number, row in enumerate(self._rows(), 1):
            if not counts[row]:
                raise InputError(f"Tags: the release and scan of row {number} are not in the other table")
            found.append(counts[row].pop(0))
        return msgspec.structs.replace(self, recaptured=tuple(found))

    def _rows(self) -> Iterator[tuple[float, ...]]:
        return zip(self.release_years, self.ages, self.recapture_years, self.released, self.scanned, strict=True)

    def _check(self) -> None:
        if not (count := len(self.release_years)):
            raise InputError("Tags: there are no rows")
        for name in COLUMNS if self.kinds else COLUMNS[:-1]:
            if len(getattr(self, name)) != count:
                raise InputError(f"Tags: {name} has {len(getattr(self, name))} values, but release_years has {count}")
        for row, (release, recapture) in enumerate(zip(self.release_years, self.recapture_years, strict=True), 1):
            if recapture < release:
                raise InputError(f"Tags: row {row} is recaptured in {recapture}, before its release in {release}")
