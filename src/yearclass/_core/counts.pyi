"""Binomial and beta-binomial counts. All of it is for other compiled modules."""
