"""The records of a fit for the models that compile to a program of steps."""
