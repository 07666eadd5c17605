"""Residuals, and tests on them."""
