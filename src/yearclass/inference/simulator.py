"""TRANSITION: import Simulated from yearclass.inference.cases."""

from yearclass.inference.cases import Simulated

__all__ = ["Simulated"]
