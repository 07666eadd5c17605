"""Testing harvest rules on simulated futures of a fitted stock, with the assessment repeated each year."""
