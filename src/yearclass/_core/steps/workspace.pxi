"""One thread's copy of a model's memory, and the passes over it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport NAN
from libc.string cimport memcpy, memset

from threading import local

from numpy import empty

cdef Py_ssize_t FAILED = 1  # the cell that marks that a researcher's function, or a signal, raised `failure.error`
cdef object failure = local()
cdef Py_ssize_t BRIEF = 4000  # cells: with fewer, an evaluation is over before another thread could take the GIL
cdef Py_ssize_t CELLS_BETWEEN_CLOCKS = 20000
cdef double SECONDS_BETWEEN_SIGNALS = 0.1


cdef class Workspace(Objective):
    """The objective is the weighted sum of the `components`, the builder's unless others are given.

    It is a function of the cells that are `free`. The other parameters stay as they were loaded.
    """

    cdef Buffer memory, weights
    cdef double* value
    cdef double* adjoint
    cdef Py_ssize_t variables, data_size
    cdef Schedule constants, objective
    cdef Indices components, parameters, free, data, touched
    cdef cython.pymutex lock
    cdef Py_ssize_t work
    cdef double signals_due

    def __init__(self, builder, free=(), components=None):
        cdef Py_ssize_t first, constants = builder.constant_count
        components = builder.components if components is None else components
        self.variables, self.resolution, self.difference = builder.variables, 1e-11, 1e-6
        self.memory = Buffer(2 * (TILE + constants + self.variables))  # a linear step reaches past its cells
        self.value = self.memory.at + TILE + constants
        self.adjoint = self.value + self.variables + constants
        for table, values in builder.constants:
            first = table.cell
            memcpy(self.value + first, cells_of(values, values.size), values.size * sizeof(double))
        tables = [table for table, _ in components]
        self.constants, self.objective = builder.data_schedule(), builder.schedule(tables)
        self.components, self.free = Indices([cell for table in tables for cell in table.span]), Indices(free)
        self.parameters = Indices([cell for table in builder.parameters for cell in table.span])
        self.weights = copy_of([weight for table, weight in components for _ in table.span], self.components.size)
        self.data = Indices([number for table in builder.data for number in (table.cell, table.rows * table.width)])
        self.size, self.data_size = self.free.size, sum([table.rows * table.width for table in builder.data])
        self.touched = Indices(builder.touched(tables))

    cdef void put(self, Indices cells, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(cells.size):
            self.value[cells.at[i]] = values[i]

    cdef void take(self, Indices cells, double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(cells.size):
            values[i] = self.value[cells.at[i]]

    cdef void load_for(self, const double* data, Schedule loading, Schedule schedule) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(0, self.data.size, 2):
            memcpy(self.value + self.data.at[k], data, self.data.at[k + 1] * sizeof(double))
            data += self.data.at[k + 1]
        loading.forward(self.value)
        schedule.prepare(self.value)

    cdef void load_data(self, const double* data) noexcept nogil:
        self.load_for(data, self.constants, self.objective)

    cdef void handle_signals(self) noexcept nogil:
        """Let Python act on any, such as Ctrl-C. That takes the GIL, so it is done seldom."""
        if monotonic() < self.signals_due:
            return
        with gil:
            try:
                PyErr_CheckSignals()
            except BaseException as error:
                failure.error, self.value[FAILED] = error, 1
        self.signals_due = monotonic() + SECONDS_BETWEEN_SIGNALS

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        """For a search. After a failure it is NaN, so that the search soon ends."""
        self.work += self.variables
        if self.work > CELLS_BETWEEN_CLOCKS and not self.value[FAILED]:
            self.work = 0
            self.handle_signals()
        return NAN if self.value[FAILED] else self.forward_and_reverse(x, gradient)

    cdef double forward_and_reverse(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* value = self.value
        cdef double* adjoint = self.adjoint
        cdef const int* free = self.free.at
        cdef double total = 0
        for i in range(self.size):
            value[free[i]] = x[i]
        self.objective.forward(value)
        for i in range(0, self.touched.size, 2):
            cpu.clear(adjoint + self.touched.at[i], self.touched.at[i + 1])
        for i in range(self.components.size):
            total += self.weights.at[i] * value[self.components.at[i]]
            adjoint[self.components.at[i]] += self.weights.at[i]
        self.objective.reverse(value, adjoint)
        for i in range(self.size):
            gradient[i] = adjoint[free[i]]
        return total

    cpdef check(self):
        """Raise what a researcher's function or a signal raised, if one did."""
        if self.value[FAILED]:
            self.value[FAILED] = 0
            raise failure.__dict__.pop("error", RuntimeError("a function of the model failed in another thread"))

    def value_and_gradient(self, x):
        gradient = new_vector(self.size)
        cdef const double* point = cells_of(x, self.size, True)
        cdef double* slope = cells_of(gradient, self.size)
        cdef double value
        self.lock.acquire()
        if self.variables < BRIEF:
            value = self.forward_and_reverse(point, slope)
        else:
            with nogil:
                value = self.forward_and_reverse(point, slope)
        self.lock.release()
        if self.value[FAILED]:
            self.check()
        return value, gradient

    def load(self, data, values):
        """Take in a data set and a value for every parameter."""
        self.load_data(cells_of(data, self.data_size))
        self.put(self.parameters, cells_of(values, self.parameters.size))

    def tabulate(
        self, values, Schedule schedule, Indices cells, data=None, Variants variants=None, Schedule loading=None
    ):
        """[cases, cells] after running `schedule` on each row of `values` [cases, parameters].

        Any `data` are loaded first, with each case's `variants` in them. If only the steps of `loading` are run on
        them, the workspace must be loaded again before it is put to any other use.
        """
        cdef Py_ssize_t case, cases = len(values), count = self.parameters.size
        cdef Py_ssize_t loads = 0 if data is None else 1 if variants is None else cases
        if variants is not None:
            data = data.copy()
            if variants.cases != cases:
                raise ValueError(f"there are {variants.cases} data sets for {cases} cases")
        loading = self.constants if loading is None else loading
        cdef double* observations = cells_of(data, self.data_size) if loads else NULL
        cdef const double* given = cells_of(values, cases * count)
        cdef double* out
        table = new_table((cases, cells.size), &out)
        self.lock.acquire()
        with nogil:
            for case in range(cases):
                if variants is not None:
                    variants.fill(case, observations)
                if case < loads:
                    self.load_for(observations, loading, schedule)
                self.put(self.parameters, given + case * count)
                schedule.forward(self.value)
                self.take(cells, out + case * cells.size)
        self.lock.release()
        self.check()
        return table

    def log_slopes(self, values, Schedule schedule, Indices cells, Indices moved, double step):
        """The `cells` at `values`, and the slopes of their logs [moved, cells] by differences; 0 where a cell is 0."""
        cdef Py_ssize_t i, k, count = cells.size
        cdef Buffer scale = Buffer(count)
        cdef double kept
        table, slopes = self.tabulate(values[None], schedule, cells)[0], empty((moved.size, count))
        cdef const double* base = cells_of(table, count)
        cdef double* out = cells_of(slopes, moved.size * count)
        self.lock.acquire()
        with nogil:
            for i in range(count):
                scale.at[i] = 1 / (step * base[i]) if base[i] > 1e-200 else 0
            for k in range(moved.size):
                kept = self.value[moved.at[k]]
                self.value[moved.at[k]] += step
                schedule.forward(self.value)
                self.value[moved.at[k]] = kept
                for i in range(count):
                    out[k * count + i] = (self.value[cells.at[i]] - base[i]) * scale.at[i]
        self.lock.release()
        self.check()
        return table, slopes

    def pull_back(self, values, Schedule schedule, Indices cells, seeds):
        """seeds [cases, cells] times the Jacobian of those cells: [cases, parameters], a reverse pass a row."""
        cdef Py_ssize_t i, case, cases = len(seeds), count = self.parameters.size
        cdef const double* given = cells_of(values, count)
        cdef const double* seed = cells_of(seeds, cases * cells.size)
        cdef double* out
        table = new_table((cases, count), &out)
        self.lock.acquire()
        with nogil:
            self.put(self.parameters, given)
            schedule.forward(self.value)
            for case in range(cases):
                memset(self.adjoint, 0, self.variables * sizeof(double))
                for i in range(cells.size):
                    self.adjoint[cells.at[i]] += seed[case * cells.size + i]
                schedule.reverse(self.value, self.adjoint)
                for i in range(count):
                    out[case * count + i] = self.adjoint[self.parameters.at[i]]
        self.lock.release()
        self.check()
        return table

    def simulate(self, values, Variants variants not None, Schedule process, Schedule dynamics, tables):
        """With each case's `variants` in their cells, draw the process and run the dynamics.

        Returns the parameters [cases, parameters], and a list of the `tables`, each [cases, cells].
        """
        cdef Py_ssize_t case, cases = variants.cases, count = self.parameters.size
        cdef Variants drawn = Variants(cases, [(one.cell, one.size, empty((cases, one.size))) for one in tables])
        parameters = empty((cases, count))
        cdef const double* given = cells_of(values, count)
        cdef double* out = cells_of(parameters, cases * count)
        self.lock.acquire()
        with nogil:
            for case in range(cases):
                self.put(self.parameters, given)
                variants.fill(case, self.value)
                process.forward(self.value)
                process.draw(self.value)
                dynamics.forward(self.value)
                self.take(self.parameters, out + case * count)
                drawn.record(case, self.value)
        self.lock.release()
        self.check()
        return parameters, drawn.tables
