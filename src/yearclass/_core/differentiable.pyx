"""The call that other optimisers and samplers make in their inner loops, where a Python frame would cost a tenth."""

cimport cython


cdef class Differentiable:
    """A subclass gives the `_objective`, which takes only a vector of float64, and `_as_vector` for anything else."""

    cdef object objective

    @cython.binding(True)
    def value_and_gradient(self, x):
        """The objective and its analytic gradient. Where the model is undefined the value is infinite or NaN."""
        if self.objective is None:
            self.objective = self._objective()
        try:
            return self.objective(x)
        except (TypeError, ValueError, BufferError):
            return self.objective(self._as_vector(x))
