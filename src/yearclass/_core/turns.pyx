"""How threads take turns at a workspace and at the GIL, when the work takes less time than waking a thread does."""

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)

cdef int MOST_LOOKS = 100_000  # some tens of microseconds, which is what going to sleep would cost
cdef volatile bint retaken = False


cdef class Turns:
    """A lock to enter and leave with the GIL held. It only counts its `users`, until one has to wait at the `gate`."""

    def __cinit__(self):
        self.gate = PyThread_allocate_lock()
        if not self.gate:
            raise MemoryError()
        PyThread_acquire_lock(self.gate, WAIT_LOCK)

    def __dealloc__(self):
        if self.gate:
            PyThread_release_lock(self.gate)
            PyThread_free_lock(self.gate)

    cdef void enter(self) noexcept:
        self.users += 1
        if self.users > 1:
            with nogil:
                PyThread_acquire_lock(self.gate, WAIT_LOCK)

    cdef void leave(self) noexcept:
        self.users -= 1
        if self.users:
            PyThread_release_lock(self.gate)


cdef void after_releasing() noexcept nogil:
    """Tell the other fits that the GIL is free."""
    global retaken
    retaken = False


cdef void before_retaking() noexcept nogil:
    """Stay awake for a moment if another fit has the GIL, since in a loop of fits it soon gives it up.

    `retaken` is only a hint: a stale value costs time and nothing else.
    """
    global retaken
    cdef int looks = 0
    while retaken and looks < MOST_LOOKS:
        looks += 1
    retaken = True
