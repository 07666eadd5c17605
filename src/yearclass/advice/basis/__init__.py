"""From the years of an assessment to the one typical year that reference points and forecasts assume."""
