"""Figures and self-contained HTML reports. They need the [report] extra.

Each `plot_` function returns a new Matplotlib Figure. None uses pyplot or changes Matplotlib's settings.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
