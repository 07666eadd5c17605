"""Comparing fits to the same data."""
