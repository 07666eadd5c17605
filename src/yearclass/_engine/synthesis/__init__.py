"""The steps of a `StockSynthesis` model."""
