"""Results that are worked out when first asked for."""

from cpython.object cimport PyObject_GenericSetAttr


cdef class lazy:
    """As functools.cached_property, which before Python 3.12 has one lock for all instances, so that threads wait."""

    cdef object compute, name
    cdef dict __dict__

    def __init__(self, compute):
        self.compute, self.name, self.__doc__ = compute, compute.__name__, compute.__doc__

    def __get__(self, owner, kind):
        if owner is None:
            return self
        value = self.compute(owner)
        PyObject_GenericSetAttr(owner, self.name, value)  # on a frozen record too
        return value
