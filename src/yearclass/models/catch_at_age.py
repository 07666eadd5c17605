"""Statistical catch-at-age."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from yearclass._core.steps import JUMPS, SPARSE, series_signs
from yearclass._engine.adapting import with_jumps_freed, with_old_ages_pooled
from yearclass._engine.assembly import Assembly
from yearclass._engine.forward import assemble_forward
from yearclass._engine.screening import screened
from yearclass.components.base import Estimate, convert
from yearclass.components.custom import CustomLikelihood, CustomSelectivity
from yearclass.components.errors import AnyComposition
from yearclass.components.given import Given, field
from yearclass.components.recruitment import AnyInitial, AnyStockRecruitment, StockRecruitment
from yearclass.components.selectivity import AnySelectivity, AtAge, Prior, SelectivityBlocks
from yearclass.components.terms import Constant, Term, TermList
from yearclass.data import Fleet, Stock
from yearclass.data.series import Series
from yearclass.inference.fit import Fit, TermsBySeries
from yearclass.models.adaptive import SCREENED, Adapted, Adaptive
from yearclass.models.base import until_last_catch
from yearclass.models.revisions import DEVIATIONS, with_fitted_recruitment_sd


class CatchAtAge(Adaptive, frozen=True, kw_only=True, tag="catch_at_age"):
    """Cohorts projected forwards under separable fishing, fitted to catches and surveys.

    What is not given comes from the stock's own `settings`, and then from defaults that suit its data. Beside the
    settings of every `Model`:

    dynamics: "baranov", or "harvest_rate" for exact landings taken at mid-year.
    fishing: terms of log F for a fleet without effort.
    selectivity, composition: the form of selectivity, and the likelihood of shares at age, by series.
    recruitment: terms of log recruitment, `BevertonHolt` or `Ricker`.
    initial: the numbers in the first year.
    natural_mortality: "estimate", or terms, for the level of the stock's pattern of M.
    fbar_ages: the first and last age of mean F.
    fished_ages: by fleet, the first and last age that it kills, where its catch reports fewer.
    first_year_priors: by series, a lognormal prior on its F or catchability in the first year: the median, and the SD
        of the logarithm.

    Checked against complex-step derivatives of a NumPy version, TMB, and the published fits in the manual.
    """

    dynamics: Literal["baranov", "harvest_rate"] = "baranov"
    fishing: TermsBySeries = field(default_factory=dict)
    selectivity: Mapping[str, AnySelectivity | CustomSelectivity] = field(default_factory=dict)
    composition: Mapping[str, AnyComposition | CustomLikelihood] = field(default_factory=dict)
    recruitment: Given[Term | Sequence[Term] | AnyStockRecruitment | None, TermList | AnyStockRecruitment | None] = (
        field(default=None)
    )
    initial: AnyInitial | None = None
    natural_mortality: Given[Term | Sequence[Term] | Estimate | None, TermList | Estimate | None] = field(default=None)
    fbar_ages: tuple[int, int] | None = None
    fished_ages: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    first_year_priors: Mapping[str, Prior] = field(default_factory=dict)

    def _settled(self, name: str, value: object) -> object:
        return (Constant(),) if name == "natural_mortality" and value == "estimate" else super()._settled(name, value)

    def working_stock(self, stock: Stock) -> Adapted:
        stock, notes = until_last_catch(stock) if self.dynamics == "harvest_rate" else (stock, ())
        stock, more = super().working_stock(stock)
        return stock, notes + more

    def _adapted(self, stock: Stock) -> Adapted:
        stock, notes = screened(stock)
        if sparse := [series.name for series in stock.series if self._may_pool(stock, series)]:
            tied = [name for name in sparse if not self._names(stock, name, "selectivity")]
            stock, more = with_old_ages_pooled(stock, sparse, tied)
            notes += more
        stock, more = with_jumps_freed(stock, [fleet.name for fleet in stock.fleets if self._may_jump(stock, fleet)])
        return stock, notes + more

    def _heeded(self) -> tuple[int, Container[str]]:
        return SCREENED | SPARSE | JUMPS, self.selectivity

    def _may_pool(self, stock: Stock, series: Series) -> bool:
        """Whether the old ages may be sparse, and nothing in the settings speaks of them one by one."""
        name, form = series.name, self.selectivity.get(series.name)
        if self.zeros != "omit" or not series_signs(series, True, SPARSE, self.selectivity):
            return False
        if series.ages[-1] < stock.ages[-1] or name in stock.settings.get("selectivity", ()):
            return False
        forms = form.forms if isinstance(form, SelectivityBlocks) else [form]
        by_age = any(isinstance(one, AtAge) and (one.fixed or one.priors) for one in forms)
        return not by_age and not self._names(stock, name, "errors", "composition")

    def _may_jump(self, stock: Stock, fleet: Fleet) -> bool:
        """Whether F is the default random walk, and the catch changes sharply."""
        if self.dynamics != "baranov" or self._names(stock, fleet.name, "fishing", "catchability"):
            return False
        return bool(series_signs(fleet, True, JUMPS)) and (fleet.total is None or np.isnan(fleet.total).any().item())

    def _names(self, stock: Stock, name: str, *keys: str) -> bool:
        """Whether any of these settings, the model's or the stock's, names a series."""
        return any(name in getattr(self, key) or name in stock.settings.get(key, ()) for key in keys)

    def _may_revise(self, stock: Stock) -> bool:
        is_open = isinstance(self.recruitment, StockRecruitment) and self.recruitment.sd == "auto"
        return is_open and not any(name.startswith(DEVIATIONS) for name in self.parameters)

    def _revised(self, fit: Fit[Self]) -> Fit[Self]:
        assert isinstance(self.recruitment, StockRecruitment)
        return with_fitted_recruitment_sd(fit, self.recruitment)

    def _assemble(self, stock: Stock, *, simulating: bool = False) -> Assembly:
        assembly = Assembly(self.settled(stock), stock, simulating=simulating)
        assemble_forward(assembly)
        return assembly

    def settled(self, stock: Stock) -> Self:
        """This model, with what it leaves open taken from the stock's settings."""
        if not stock.settings:
            return self
        given = {name: value for name, value in stock.settings.items() if name != "oldest_f_ages"}  # a VPA's
        suggested = convert({"model": "catch_at_age", **given}, CatchAtAge, "the stock's settings")
        changes: dict[str, Any] = {}
        default = CatchAtAge()
        for name in stock.settings.keys() & set(self.__struct_fields__):
            own, theirs = getattr(self, name), getattr(suggested, name)
            if not isinstance(own, dict):
                changes[name] = theirs if own == getattr(default, name) else own
                continue
            overruled = set(self.catchability) if name == "fishing" else set()
            if name in ("fishing", "first_year_priors") and self.dynamics == "harvest_rate":
                overruled = {fleet.name for fleet in stock.fleets}
            if name == "parameters":
                changes[name] = theirs | own
                continue
            applies = {key for key in theirs if key == "*" or key in stock or key.rpartition(".")[0] in stock}
            changes[name] = {key: theirs[key] for key in theirs if key in applies - overruled} | own
        return self.replace(**changes)
