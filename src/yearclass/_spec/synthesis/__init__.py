"""What a `StockSynthesis` model means for one stock."""
