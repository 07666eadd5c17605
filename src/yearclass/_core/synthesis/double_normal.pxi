"""Double-normal selectivity, in length or in age."""

from libc.math cimport exp, fabs

cdef enum:
    PEAK, PLATEAU, RISE, FALL, START, END, APEX, END_OFFSET, COLUMNS

cdef double ABSENT = -999


cdef struct Dome:  # what all the cells of one curve share
    double peak, top, plateau, rise, fall, start, end, apex, first, last


cdef struct Side:  # one half at one cell: its normal curve, its share of the way from the apex, and its join
    double normal, share, join, join_slope


cdef inline Side side_at(double distance, double precision, double at_edge) noexcept nogil:
    cdef double normal = exp(-distance * distance * precision), damping = 1 / (1 + fabs(distance))
    cdef double join = logistic(20 * distance * damping)
    return Side(normal, (normal - at_edge) / (1 - at_edge), join, 20 * damping * damping * join * (1 - join))


cdef class DoubleNormalCurve(Step):
    """A curve over `x` for each row of `parameters` [rows, 8]: p1 to p6, the apex m, and an offset to p6.

        top = p1 + w + (0.99 x_last - p1 - w) σ(p2)                 w is `step`, and σ the logistic function
        u = exp(-(x - p1)² / exp(p3))                               d = exp(-(x - top)² / exp(p4))
        up = σ(p5) + (m - σ(p5)) (u - u_first) / (1 - u_first)      down = e + (m - e) (d - d_last) / (1 - d_last)
        out = up (1 - J(x - p1)) + J(x - p1) (m (1 - J(x - top)) + down J(x - top)),  J(t) = σ(20 t / (1 + |t|))

    e is σ(p6 + offset), times m if `scaled_end`. A p5 of -999 or less makes up = m u, and such a p6 makes down = m d.
    Below the cell `first`, out = out_first (x / x_first)².
    """

    cdef public Cell parameters, x
    cdef public Py_ssize_t first
    cdef public double step
    cdef public bint scaled_end

    cdef Dome dome(self, const double* p, const double* x) noexcept nogil:
        cdef double last = x[self.width - 1], plateau = logistic(p[PLATEAU])
        cdef double top = p[PEAK] + self.step + (0.99 * last - p[PEAK] - self.step) * plateau
        cdef Dome dome = Dome(p[PEAK], top, plateau, exp(-p[RISE]), exp(-p[FALL]), 0, 0, p[APEX], 0, 0)
        if p[START] > ABSENT:
            dome.start = logistic(p[START])
            dome.first = exp(-(x[self.first] - dome.peak) * (x[self.first] - dome.peak) * dome.rise)
        if p[END] > ABSENT:
            dome.end = logistic(p[END] + p[END_OFFSET]) * (dome.apex if self.scaled_end else 1)
            dome.last = exp(-(last - top) * (last - top) * dome.fall)
        return dome

    cdef void forward(self, double* value, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i, first = self.first
        cdef const double* x = value + self.x
        cdef double* out
        cdef double up, down
        cdef Dome dome
        cdef Side left, right
        for row in range(start, stop):
            dome, out = self.dome(value + self.parameters + row * COLUMNS, x), value + self.out + row * self.width
            for i in range(first, self.width):
                left = side_at(x[i] - dome.peak, dome.rise, dome.first)
                right = side_at(x[i] - dome.top, dome.fall, dome.last)
                up = dome.start + (dome.apex - dome.start) * left.share
                down = dome.end + (dome.apex - dome.end) * right.share
                out[i] = up * (1 - left.join) + left.join * (dome.apex * (1 - right.join) + down * right.join)
            for i in range(first):
                out[i] = out[first] * x[i] * x[i] / (x[first] * x[first])

    cdef void reverse(self, double* value, double* adjoint, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t row, i, first = self.first
        cdef const double* x = value + self.x
        cdef const double* p
        cdef double* by_p
        cdef double* seed
        cdef double up, down, rest, by_up, by_down, by_u, by_d, to_peak, to_top, by_end, last = x[self.width - 1]
        cdef Dome dome, by  # `by.rise` and `by.fall` are in p3 and p4
        cdef Side left, right
        for row in range(start, stop):
            p, by_p = value + self.parameters + row * COLUMNS, adjoint + self.parameters + row * COLUMNS
            dome, by, seed = self.dome(p, x), Dome(0, 0, 0, 0, 0, 0, 0, 0, 0, 0), adjoint + self.out + row * self.width
            for i in range(first):
                seed[first] += seed[i] * x[i] * x[i] / (x[first] * x[first])
            for i in range(first, self.width):
                to_peak, to_top = x[i] - dome.peak, x[i] - dome.top
                left, right = side_at(to_peak, dome.rise, dome.first), side_at(to_top, dome.fall, dome.last)
                up = dome.start + (dome.apex - dome.start) * left.share
                down = dome.end + (dome.apex - dome.end) * right.share
                rest = dome.apex * (1 - right.join) + down * right.join
                by_up, by_down = seed[i] * (1 - left.join), seed[i] * left.join * right.join
                by_u = by_up * (dome.apex - dome.start) / (1 - dome.first)
                by_d = by_down * (dome.apex - dome.end) / (1 - dome.last)
                by.apex += seed[i] * left.join * (1 - right.join) + by_up * left.share + by_down * right.share
                by.start += by_up * (1 - left.share)
                by.end += by_down * (1 - right.share)
                by.first -= by_u * (1 - left.share)
                by.last -= by_d * (1 - right.share)
                by_u, by_d = by_u * left.normal * to_peak * dome.rise, by_d * right.normal * to_top * dome.fall
                by.peak += 2 * by_u - seed[i] * (rest - up) * left.join_slope
                by.top += 2 * by_d - seed[i] * left.join * (down - dome.apex) * right.join_slope
                by.rise += by_u * to_peak
                by.fall += by_d * to_top
            to_peak, to_top = x[first] - dome.peak, last - dome.top
            by_u, by_d = by.first * dome.first * to_peak * dome.rise, by.last * dome.last * to_top * dome.fall
            by.top += 2 * by_d
            by_p[PEAK] += by.peak + 2 * by_u + by.top * (1 - dome.plateau)
            by_p[PLATEAU] += by.top * (0.99 * last - dome.peak - self.step) * dome.plateau * (1 - dome.plateau)
            by_p[RISE] += by.rise + by_u * to_peak
            by_p[FALL] += by.fall + by_d * to_top
            by_p[START] += by.start * dome.start * (1 - dome.start)
            by_p[APEX] += by.apex
            if p[END] > ABSENT:
                rest = logistic(p[END] + p[END_OFFSET])
                by_end = by.end * dome.end * (1 - rest)
                by_p[END] += by_end
                by_p[END_OFFSET] += by_end
                by_p[APEX] += by.end * rest if self.scaled_end else 0
