"""Assessment models, and estimators for stocks with little data."""
