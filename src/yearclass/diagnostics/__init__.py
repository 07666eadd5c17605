"""Checks of a fit: what a review panel asks to see."""
