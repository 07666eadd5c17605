"""Equilibria and forecasts, on the year step of the fits."""
