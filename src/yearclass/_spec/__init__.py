"""The front end: a model and a stock become a `Spec` and the working data, which either back end compiles."""

from yearclass._spec.records import Resolved, SeriesSpec, Spec, Variance

__all__ = ["Resolved", "SeriesSpec", "Spec", "Variance"]
