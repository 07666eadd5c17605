"""Reference points, forecasts and advice as a `StockSynthesis` model sets them up."""
