"""Fits the state-space model: from a `Structure` to its optimum and the uncertainty there."""
