"""What a state-space model takes from the separable model that a stock's file sets up, as ASAP's do."""

from collections.abc import Collection

from yearclass.components.base import convert
from yearclass.components.selectivity import (
    AnySelectivity,
    AsymmetricNormal,
    DoubleLogistic,
    SameAs,
    SelectivityBlocks,
)
from yearclass.data import Stock
from yearclass.models.years import replaced


def forms_of_selectivity(stock: Stock, names: Collection[str], separable: Collection[str]) -> dict[str, AnySelectivity]:
    """Those of the named series, without their penalties. A copy is kept only if its source is `separable`."""
    given = convert(stock.settings.get("selectivity", {}), dict[str, AnySelectivity], "the stock's settings")
    return {
        name: _unpenalised(form)
        for name, form in given.items()
        if name in names and (not isinstance(form, SameAs) or form.series in separable)
    }


def _unpenalised(form: AnySelectivity) -> AnySelectivity:
    """A double logistic is rescaled only for the sake of penalties on F and catchability."""
    match form:
        case SelectivityBlocks():
            return replaced(form, forms=[_unpenalised(one) for one in form.forms if isinstance(one, AnySelectivity)])
        case DoubleLogistic():
            return replaced(form, priors={}, rescaled=False)
        case SameAs() | AsymmetricNormal():
            return form
    return replaced(form, priors={})
