"""The checks behind the verdict on a fit."""

from yearclass.diagnostics.checks.result import Check, Checks
from yearclass.diagnostics.checks.verdict import checks

__all__ = ["Check", "Checks", "checks"]
