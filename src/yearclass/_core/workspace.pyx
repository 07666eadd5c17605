"""One thread's copy of a compiled program's memory, and the passes over it."""

from libc.string cimport memcpy, memset

from yearclass._core.buffers cimport Buffer, cells_of, copy_of, new_vector
from yearclass._core.optimiser cimport Objective
from yearclass._core.step cimport Indices, Schedule

from numpy import empty


cdef class Workspace:
    """The objective is Σ weights × value[components] after the `objective` schedule."""

    def __init__(self, program):
        cdef Py_ssize_t constants = len(program.constants)
        self.variables = program.variables
        self.memory = Buffer(2 * (constants + self.variables))
        self.value = self.memory.at + constants
        self.adjoint = self.value + self.variables + constants
        memcpy(self.memory.at, cells_of(program.constants, constants), constants * sizeof(double))
        self.constants, self.objective = program.data_schedule, program.objective_schedule
        self.components, self.parameters = program.component_cells, program.parameter_cells
        self.data = program.data_cells
        self.weights = copy_of(program.weights, self.components.size)

    cdef void put(self, Indices cells, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(cells.size):
            self.value[cells.at[i]] = values[i]

    cdef void take(self, Indices cells, double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(cells.size):
            values[i] = self.value[cells.at[i]]

    cdef void load_data(self, const double* data) noexcept nogil:
        self.put(self.data, data)
        self.constants.forward(self.value)
        self.objective.prepare(self.value)

    cdef void clear_adjoint(self) noexcept nogil:
        memset(self.adjoint, 0, self.variables * sizeof(double))

    cdef double evaluate(self) noexcept nogil:
        """The objective at the parameters in place, leaving its gradient in their adjoints."""
        cdef Py_ssize_t i
        cdef double total = 0
        self.objective.forward(self.value)
        self.clear_adjoint()
        for i in range(self.components.size):
            total += self.weights.at[i] * self.value[self.components.at[i]]
            self.adjoint[self.components.at[i]] += self.weights.at[i]
        self.objective.reverse(self.value, self.adjoint)
        return total

    def load(self, data, values):
        """Take in a data set and a value for every parameter."""
        self.load_data(cells_of(data, self.data.size))
        self.put(self.parameters, cells_of(values, self.parameters.size))

    def tabulate(self, values, Schedule schedule, Indices cells, data=None):
        """[cases, cells] after running `schedule` on each row of `values` [cases, parameters], and of any `data`."""
        cdef const double* observations = NULL
        if data is not None:
            observations = cells_of(data, len(values) * self.data.size)
        cdef Py_ssize_t case, cases = len(values), count = self.parameters.size
        table = empty((cases, cells.size))
        cdef const double* given = cells_of(values, cases * count)
        cdef double* out = cells_of(table, cases * cells.size)
        with nogil, self.lock:
            for case in range(cases):
                if observations:
                    self.load_data(observations + case * self.data.size)
                self.put(self.parameters, given + case * count)
                schedule.forward(self.value)
                self.take(cells, out + case * cells.size)
        return table

    def pull_back(self, values, Schedule schedule, Indices cells, seeds):
        """seeds [cases, cells] times the Jacobian of those cells: [cases, parameters], a reverse pass a row."""
        cdef Py_ssize_t i, case, cases = len(seeds), count = self.parameters.size
        table = empty((cases, count))
        cdef const double* given = cells_of(values, count)
        cdef const double* seed = cells_of(seeds, cases * cells.size)
        cdef double* out = cells_of(table, cases * count)
        with nogil, self.lock:
            self.put(self.parameters, given)
            schedule.forward(self.value)
            for case in range(cases):
                self.clear_adjoint()
                for i in range(cells.size):
                    self.adjoint[cells.at[i]] += seed[case * cells.size + i]
                schedule.reverse(self.value, self.adjoint)
                for i in range(count):
                    out[case * count + i] = self.adjoint[self.parameters.at[i]]
        return table

    def simulate(
        self, values, noise, Indices noise_cells, Schedule process, Schedule dynamics, Schedule errors, Indices cells
    ):
        """[cases, cells] after drawing the process, running the dynamics and drawing the errors, for each `noise`."""
        cdef Py_ssize_t case, cases = len(noise)
        table = empty((cases, cells.size))
        cdef const double* given = cells_of(values, self.parameters.size)
        cdef const double* random = cells_of(noise, cases * noise_cells.size)
        cdef double* out = cells_of(table, cases * cells.size)
        with nogil, self.lock:
            for case in range(cases):
                self.put(self.parameters, given)
                self.put(noise_cells, random + case * noise_cells.size)
                process.forward(self.value)
                process.draw(self.value)
                dynamics.forward(self.value)
                errors.draw(self.value)
                self.take(cells, out + case * cells.size)
        return table


cdef class Restriction(Objective):
    """A workspace's objective as a function of some of its parameters. The others stay as they are."""

    def __init__(self, Workspace workspace, Indices cells):
        self.workspace, self.cells, self.size = workspace, cells, cells.size
        self.resolution, self.difference = 1e-11, 1e-6

    cdef double evaluate(self, const double* x, double* gradient) noexcept nogil:
        cdef Py_ssize_t i
        self.workspace.put(self.cells, x)
        cdef double value = self.workspace.evaluate()
        for i in range(self.size):
            gradient[i] = self.workspace.adjoint[self.cells.at[i]]
        return value

    def value_and_gradient(self, x):
        gradient = new_vector(self.size)
        cdef const double* point = cells_of(x, self.size, True)
        cdef double* slope = cells_of(gradient, self.size)
        cdef double value
        with nogil, self.workspace.lock:
            value = self.evaluate(point, slope)
        return value, gradient
