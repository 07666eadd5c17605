"""Fits, and what can be inferred from them."""
