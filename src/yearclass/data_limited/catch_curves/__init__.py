"""Total mortality from the ages in a sample."""
