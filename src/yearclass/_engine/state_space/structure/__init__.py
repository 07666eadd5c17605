"""From a state-space model's settings and a stock to the arrays that are fitted."""
