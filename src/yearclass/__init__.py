"""Age-structured fish stock assessment with a compiled core and hand-derived gradients.

The public names are declared in `__init__.pyi`, where editors read them. Each is imported when it is first used, so
`import yearclass` costs almost nothing.
"""

from lazy_loader import attach_stub

__version__ = "0.2.0"

__getattr__, __dir__, _names = attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("io", "kernels", "report", "testing")]  # `io` would hide Python's
