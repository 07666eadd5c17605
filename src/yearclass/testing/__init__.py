"""For tests of code that embeds yearclass: a gradient checker, and Hypothesis strategies.

`check_gradient` needs nothing extra. The strategies need the [testing] extra.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
