"""Checks of a fit: what a review panel asks to see. The functions are at the top level, and their results here."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
