"""Fits of a `StockSynthesis` model."""
