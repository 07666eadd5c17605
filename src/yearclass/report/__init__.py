"""Figures and self-contained HTML reports. They need the [report] extra."""
