"""A state-space model as a Fitter and its Solutions."""
