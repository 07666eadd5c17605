"""For tests of code that embeds yearclass: a gradient checker, and Hypothesis strategies.

`check_gradient` needs nothing extra. `stocks`, `models` and `parameters` need the [testing] extra.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from yearclass._extras import require
from yearclass.testing._gradient import check_gradient

if TYPE_CHECKING:
    from yearclass.testing._models import models, parameters
    from yearclass.testing._stocks import stocks

__all__ = ["check_gradient", "models", "parameters", "stocks"]
_STRATEGIES = {"stocks": "_stocks", "models": "_models", "parameters": "_models"}


def __getattr__(name: str) -> Any:
    if name not in _STRATEGIES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require("hypothesis", "testing", f"yearclass.testing.{name}")
    return getattr(import_module(f"{__name__}.{_STRATEGIES[name]}"), name)
