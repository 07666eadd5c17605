"""TRANSITION: import Problem from yearclass.inference.fit."""

from yearclass.inference.fit import Problem

__all__ = ["Problem"]
