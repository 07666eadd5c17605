"""Advice from a biomass index and catches, by ICES's rules for stocks of category 3."""
