"""Figures and self-contained HTML reports. They need the [report] extra.

Each `plot_` function returns a new Matplotlib Figure. None uses pyplot or changes Matplotlib's settings.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "stock_figures": ("plot_history", "plot_selectivity", "plot_catchability", "plot_stock_recruitment"),
    "data_figures": ("plot_fit", "plot_residuals"),
    "advice_figures": ("plot_yield_curve", "plot_status"),
    "forecast_figures": ("plot_forecast", "plot_catch_options"),
    "diagnostic_figures": ("plot_retrospective", "plot_profile"),
    "catch_curve_figure": ("plot_catch_curve",),
    "fit_report": ("report_html", "write_report"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'yearclass.report' has no attribute {name!r}")
    return getattr(import_module(f"yearclass.report.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
