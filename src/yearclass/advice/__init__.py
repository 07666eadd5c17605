"""From a fit to advice: reference points, forecasts and catch options."""
