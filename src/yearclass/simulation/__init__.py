"""Operating models, sweeps and their scores."""
