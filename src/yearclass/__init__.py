"""Age-structured fish stock assessment with a compiled core and hand-derived gradients.

Each name is imported when it is first used, so `import yearclass` costs almost nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "data": ("Stock", "Fleet", "Survey"),
    "io": ("read",),
    "io.model_file": ("read_model",),
    "exceptions": ("YearclassError", "InputError", "MissingExtraError"),
    "models.catch_at_age": ("CatchAtAge",),
    "models.vpa": ("VPA",),
    "models.production": ("Production",),
    "models.catch_curve": ("catch_curve",),
    "models.catch_curve_groups": ("catch_curves_by_group", "catch_curves_by_cohort"),
    "models.catch_curve_batch": ("catch_curve_batch",),
    "io.trips": ("standardise_cpue",),
    "components.terms": (
        *("Constant", "Free", "Blocks", "Polynomial", "Spline", "Covariate", "WhiteNoise", "RandomWalk", "AR1"),
        *("Power", "Hyperbolic", "CobbDouglas", "Refuge", "RefugeSaturation"),
    ),
    "components.selectivity": (
        "AtAge",
        "Logistic",
        "DoubleLogistic",
        "AsymmetricNormal",
        "SameAs",
        "SelectivityBlocks",
    ),
    "components.errors": ("Lognormal", "Correlated", "Multinomial", "RobustNormal", "DirichletMultinomial"),
    "components.recruitment": ("BevertonHolt", "Ricker", "FreeNumbers", "Equilibrium", "InitialState"),
    "components.parameters": ("Parameter",),
    "inference.fit": ("Fit",),
    "inference.comparison": ("compare", "likelihood_ratio"),
    "advice.reference_points": ("reference_points",),
    "advice.forecast": ("forecast",),
    "advice.catch_options": ("catch_options",),
    "diagnostics.retrospective": ("retrospective",),
    "diagnostics.jitter": ("jitter",),
    "diagnostics.profile": ("profile",),
    "diagnostics.leave_out": ("leave_out",),
    "diagnostics.hindcast": ("hindcast",),
    "diagnostics.resampling": ("bootstrap", "self_test"),
    "diagnostics.reweighting": ("reweight",),
    "inference.residuals": ("one_step_ahead",),
    "inference.residuals_runs": ("runs_test",),
    "inference.posterior": ("sample_posterior",),
    "io.saved_fit": ("save", "load"),
    "report.fit_report": ("write_report",),
    "simulation.sweep": ("Sweep", "Scenario"),
    "simulation.quantities": ("Quantity",),
    "simulation.job": ("Vectorised",),
    "simulation.results": ("SweepResults",),
    "io.study_file": ("read_study",),
    "simulation.operating": ("OperatingModel",),
    "simulation.example": ("example",),
}
_SUBPACKAGES = ("io", "kernels", "report", "testing")
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = list(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"yearclass.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'yearclass' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"yearclass.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
