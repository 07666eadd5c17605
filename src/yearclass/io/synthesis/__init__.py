"""The starter, data, control, forecast and weight-at-age files of Stock Synthesis 3.30."""
