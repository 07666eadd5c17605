"""The replicates of a closed loop, and what they say of each procedure."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from yearclass._core.program import Array
from yearclass._printing import Json, Printed, Rows, data_frame, number, percent, plain, plain_fields
from yearclass._words import some
from yearclass.exceptions import InputError, unknown_name
from yearclass.simulation.closed_loop.cycle import MEASURES, measure_columns
from yearclass.simulation.closed_loop.procedure import Shortcut
from yearclass.simulation.closed_loop.statistics import Period, checked_periods, failed_share, period_scores
from yearclass.simulation.storage.blocks import key_of
from yearclass.simulation.storage.manifest import CLOSED_LOOP, WORDS
from yearclass.simulation.storage.rows import StoredRows, gather

if TYPE_CHECKING:
    from pandas import DataFrame

LABEL = "operating_model"
READ_TOGETHER = 16  # procedures
FEW_REPLICATES = 1000
MANY_FAILURES = 0.01  # a procedure whose decisions fail more often has not been shown to work

Row = dict[str, Any]


class Verdict(NamedTuple):
    """Of one procedure in the last period. The `reason` gives its worst risk, and what else stands against it."""

    procedure: str
    precautionary: bool
    reason: str


class ClosedLoopResults(StoredRows, Printed):
    """The results of a management strategy evaluation, from `ClosedLoop.run` or `ClosedLoopResults.read`.

    Every finished replicate. Where a method takes an operating model, the default is the first.

    Examples
    --------
    >>> quick = {"quick": yc.Procedure(yc.Rule(0.2, 100_000), "shortcut")}
    >>> results = yc.ClosedLoop(yc.StateSpace().fit(yc.example()), quick, limit=50_000).run(20)
    >>> results.summary()[-1]["precautionary"]
    True
    """

    words = WORDS[CLOSED_LOOP]

    @property
    def name(self) -> str:
        """The stock's."""
        return str(self._manifest.about["name"])

    @property
    def years(self) -> np.ndarray:
        """The intermediate year, and then the managed years."""
        about = self._manifest.about
        return about["intermediate_year"] + np.arange(about["years"] + 1)

    @property
    def limit(self) -> float:
        return float(self._manifest.about["limit"])

    @property
    def risk(self) -> float:
        """The greatest risk 3 that is precautionary."""
        return float(self._manifest.about["risk"])

    @property
    def periods(self) -> list[Period]:
        return [(first, last) for first, last in self._manifest.about["periods"]]

    @property
    def operating_models(self) -> list[str]:
        return [str(record.labels[LABEL]) for record in self._manifest.scenarios.values()]

    @property
    def procedures(self) -> list[str]:
        """By name, without the points of a search."""
        return list(self._manifest.about["procedures"])

    @property
    def descriptions(self) -> dict[str, dict[str, str]]:
        """The settings of the "procedures" and of the "operating_models", in words."""
        return {kind: dict(self._manifest.about[kind]) for kind in ("procedures", "operating_models")}

    @property
    def history(self) -> dict[str, Array]:
        """The fit's own "years", "ssb", "fbar", "catch" and "recruitment", up to its last catch."""
        return {name: np.array(values, dtype=float) for name, values in self._manifest.about["history"].items()}

    def trajectories(self, measure: str, procedure: str, operating_model: str | None = None) -> Array:
        """[replicates, years] of the true "ssb", "fbar", "catch" or "recruitment"; the "tac"; the "perceived_ssb" that
        it was based on; or 1 where its decision "failed" or F was "capped".
        """
        if measure not in MEASURES:
            raise unknown_name("measure", measure, MEASURES)
        return next(self._paths(operating_model, [procedure], [measure]))[1][measure]

    def summary(self, periods: Sequence[Period] | None = None) -> list[Row]:  # type: ignore[override]
        """A row for each operating model, procedure and period of managed years, such as (11, 20).

        Risks and shares are fractions, and each `_se` is a Monte Carlo standard error. A row is `precautionary` if
        its risk 3 is low enough, and no more than 1% of the decisions failed, in the period or up to its end.
        """
        if periods is None:
            return [dict(row) for row in self._summary]
        return self._scored(self.procedures, checked_periods(periods, len(self.years) - 1))

    def verdicts(self) -> list[Verdict]:
        """A procedure is precautionary only if it has been run under every operating model, and is so under each."""
        found, several = [], len(self.operating_models) > 1
        for name in self.procedures:
            rows = {row[LABEL]: row for row in self._summary if row["procedure"] == name}  # each one's last period
            if not rows:
                continue
            worst = max(rows.values(), key=lambda row: row["risk_3"])
            reason = f"risk 3 is {percent(worst['risk_3'], worst['risk_3_se'])}%"
            if several:
                reason += f" at worst, under {worst[LABEL]}"
            if any(row["risk_3"] <= self.risk and not row["precautionary"] for row in rows.values()):
                reason += f", but more than {MANY_FAILURES:.0%} of its decisions failed"
            if unmet := [truth for truth in self.operating_models if truth not in rows]:
                reason += f", but it was not run under {some(unmet)}"
            found.append(Verdict(name, not unmet and all(row["precautionary"] for row in rows.values()), reason))
        return found

    def to_frame(self) -> "DataFrame":
        """The summary as a pandas frame."""
        return data_frame(self._summary)

    def as_dict(self) -> dict[str, Json]:
        """The scores, verdicts and notes in JSON's types. The replicates are in `trajectories`."""
        scores = {"summary": self._summary, "verdicts": self.verdicts(), "search": self._search}
        fields = plain_fields(self, "name", "years", "limit", "risk", "seed", "descriptions", "notes")
        return fields | {name: plain(rows) for name, rows in scores.items()}

    def search(self) -> list[Row]:
        """A row for each operating model and point of the search, for the last period.

        Of those that are `precautionary`, the one with the highest catch is the `best`.
        """
        return [dict(row) for row in self._search]

    def best(self, operating_model: str | None = None) -> Row | None:
        """The search's highest catch that is precautionary under this operating model; by default, the highest under
        the first that is precautionary under them all. None if there is none.
        """
        if "grid" not in self._manifest.about:
            raise InputError("this closed loop has no search; give it one, such as search=Search(name, f=[0.2, 0.3])")
        judges = self.operating_models if operating_model is None else [self._known(operating_model)]
        passed = {(row[LABEL], row["procedure"]) for row in self._search if row["precautionary"]}
        rows = [row for row in self._search if row[LABEL] == judges[0]]
        rows = [row for row in rows if all((name, row["procedure"]) in passed for name in judges)]
        return dict(max(rows, key=lambda row: row["catch"])) if rows else None

    def shortcut(self, procedure: str, operating_model: str | None = None) -> Shortcut:
        """A shortcut with the SD and autocorrelation that this procedure's errors in SSB had, and no bias."""
        ssb, perceived = (self.trajectories(name, procedure, operating_model) for name in ("ssb", "perceived_ssb"))
        with np.errstate(all="ignore"):
            errors = np.log(perceived / ssb)
        pairs = np.isfinite(errors[:, :-1] + errors[:, 1:])
        if pairs.sum() < 3 or not (sd := float(errors[np.isfinite(errors)].std())):
            raise InputError(f"{procedure!r} has no errors of SSB in consecutive years; choose a yearly assessment")
        return Shortcut(round(sd, 3), round(float(np.corrcoef(errors[:, :-1][pairs], errors[:, 1:][pairs])[0, 1]), 3))

    @property
    def notes(self) -> list[str]:
        """Warnings first, then what the loop assumed."""
        return [*self.warnings, *self._manifest.about["notes"]]

    @property
    def warnings(self) -> list[str]:
        found, rows = list(self._manifest.about["warnings"]), self._summary
        for key, words in (
            ("failed_fits", "decisions failed, which left the TAC as it was"),
            ("capped_f", "years had F at its cap"),
        ):
            if rows and (worst := max(rows, key=lambda row: row[key]))[key] > MANY_FAILURES:
                place = f"{worst['procedure']!r} in years {worst['period']}"
                under = f" under {worst[LABEL]!r}" if len(self.operating_models) > 1 else ""
                found.append(f"Up to {worst[key]:.1%} of {words} ({place}{under}).")
        if rows and (least := min(row["replicates"] for row in rows)) < FEW_REPLICATES:
            error = 100 * (self.risk * (1 - self.risk) / least) ** 0.5
            found.append(
                f"With {least:,} replicates a risk of {self.risk:.0%} has a standard error of {error:.1f} points, and "
                f"noise raises risk 3; {FEW_REPLICATES:,} are usual."
            )
        if self._search and (best := self.best()) and best["f"] == max(row["f"] for row in self._search):
            found.append("The best F is the highest that was tried, so a higher one may be better: widen the search.")
        return found

    def conclusion(self) -> str | None:
        """Of the search, if there is one."""
        if not self._search:
            return None
        under = " under every operating model" if len(self.operating_models) > 1 else ""
        if (best := self.best()) is None:
            return f"No point of the search is precautionary{under}: try lower F or higher triggers."
        return (
            f"The highest catch that is precautionary{under} is {number(best['catch'])} in years {best['period']}, "
            f"at F {best['f']:g} and a trigger of {number(best['trigger'])}; its risk 3 is {best['risk_3']:.1%}."
        )

    def _blocks(self) -> Iterator[str | Rows]:
        years = self.years
        yield f"Closed loop of {self.name or 'the stock'}, {years[1]}-{years[-1]}, with a limit of {number(self.limit)}"
        yield "Risks are in percent, ± their Monte Carlo standard errors. The rest are medians or shares."
        for name in self.operating_models:
            if rows := [row for row in self._summary if row[LABEL] == name]:
                yield from ("", f"Operating model {name!r}, {min(row['replicates'] for row in rows):,} replicates")
                headings = ["procedure", "years", "risk 1", "risk 2", "risk 3", "catch", "SSB", "F", "catch change"]
                yield Rows([[*headings, "failed"], *map(_cells, rows)])
        if verdicts := self.verdicts():
            yield ""
            for name, precautionary, reason in verdicts:
                yield f"{name} is {'' if precautionary else 'not '}precautionary in the last period: {reason}."
        if conclusion := self.conclusion():
            yield from ("", conclusion)

    @cached_property
    def _summary(self) -> list[Row]:
        return self._scored(self.procedures, self.periods)

    @cached_property
    def _search(self) -> list[Row]:
        about, found = self._manifest.about, []
        periods = self.periods if about.get("every_period") else self.periods[-1:]
        grid = {
            name: point for name, point in about.get("grid", {}).items() if name.startswith(f"{about['searched']} f=")
        }
        rows = self._scored(list(grid), periods) if grid else []
        for end in range(len(periods), len(rows) + 1, len(periods)):
            last, safe = rows[end - 1], all(row["precautionary"] for row in rows[end - len(periods) : end])
            point = dict(zip(("f", "trigger"), grid[last["procedure"]], strict=True))
            found.append({LABEL: last[LABEL], **point, **last, "precautionary": safe, "best": False})
        for name in self.operating_models:
            if passed := [row for row in found if row[LABEL] == name and row["precautionary"]]:
                max(passed, key=lambda row: row["catch"])["best"] = True
        return found

    def _scored(self, procedures: Sequence[str], periods: Sequence[Period]) -> list[Row]:
        rows = []
        for name in self.operating_models:
            run = [one for one in procedures if self._store.ledger.spans(key_of({LABEL: name}), one)]
            for procedure, paths in self._paths(name, run, [one for one in MEASURES if one != "recruitment"]):
                for period in periods:
                    scores, (first, last) = period_scores(paths, self.limit, period), self.years[list(period)].tolist()
                    failed = max(scores["failed_fits"], failed_share(paths["failed"][:, : period[1] + 1]))
                    is_safe = scores["risk_3"] <= self.risk and failed <= MANY_FAILURES
                    rows.append(
                        {LABEL: name, "procedure": procedure, "period": f"{period[0]}-{period[1]}", **scores}
                        | {"precautionary": is_safe, "replicates": len(paths["ssb"])}
                        | {"first_year": first, "last_year": last}
                    )
        return rows

    def _paths(
        self, operating_model: str | None, procedures: Sequence[str], measures: Sequence[str]
    ) -> Iterator[tuple[str, dict[str, Array]]]:
        key = key_of({LABEL: self._known(operating_model)})
        if unknown := set(procedures) - (known := self._manifest.scenarios[key].estimators).keys():
            raise unknown_name("procedure", min(unknown), known)
        columns = {measure: measure_columns(measure, self.years) for measure in measures}
        wanted = [column for own in columns.values() for column in own]
        for first in range(0, len(procedures), READ_TOGETHER):
            for name, found in gather(self._store, key, wanted, procedures[first : first + READ_TOGETHER]).items():
                yield name, {one: np.column_stack([found[column] for column in own]) for one, own in columns.items()}

    def _known(self, operating_model: str | None) -> str:
        if operating_model is not None and operating_model not in self.operating_models:
            raise unknown_name("operating model", operating_model, self.operating_models)
        return operating_model or self.operating_models[0]


def _cells(row: Row) -> list[str]:
    risks = [percent(row[f"risk_{kind}"], row[f"risk_{kind}_se"]) for kind in "123"]
    shares = [f"{row[name]:.1%}" if np.isfinite(row[name]) else "n/a" for name in ("catch_variation", "failed_fits")]
    return [
        row["procedure"],
        row["period"],
        *risks,
        number(row["catch"]),
        number(row["ssb"]),
        f"{row['fbar']:.3f}",
        *shares,
    ]
