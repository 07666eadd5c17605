"""Correlated noise taken one member after another, each given those before it.

The compiled blocks of correlations are normal, and the same in every year. This form serves where that is not enough:
for heavy tails, for correlations that are given by year, and for a covariance that depends on the states.
"""

from collections.abc import Sequence
from itertools import accumulate, combinations
from math import log as log_of

import numpy as np

from yearclass._engine.state_space.formulas import Form, Formulas, exp, log, softplus
from yearclass._engine.state_space.random_effects import Innovation, correlation
from yearclass._engine.state_space.records import Array, Correlation, Mask
from yearclass._engine.state_space.terms import Terms
from yearclass.components.error_shapes import LOG_NORMAL_AT_0, LOG_STUDENT_AT_0

Entry = Form | Array | float
Matrix = dict[tuple[int, int], Entry]
"""The cells (i, j ≤ i) of a symmetric matrix. One that is left out is 1 on the diagonal, and else 0."""


def correlations(formulas: Formulas, form: Correlation, size: int) -> Matrix:
    """As `Correlation` describes them."""
    if form.kind == "independent":
        return {}
    values, pairs = (
        [formulas.parameter(key) for key in form.keys],
        [pair[::-1] for pair in combinations(range(size), 2)],
    )
    if form.kind == "unstructured":
        rows = [[*values[i * (i - 1) // 2 : i * (i + 1) // 2], formulas.constant(1.0)] for i in range(size)]
        norms = [formulas.total(one**2 for one in row) ** -0.5 for row in rows]
        return {
            (i, j): formulas.total(a * b for a, b in zip(rows[i], rows[j], strict=False)) * norms[i] * norms[j]
            for i, j in pairs
        }
    if form.kind == "distances":
        places = [formulas.zero, *accumulate(map(exp, values))]
        return {(i, j): exp(log_of(0.5) * (places[i] - places[j])) for i, j in pairs}
    rho = values[0] if form.kind == "power" else correlation(formulas, form.keys[0])
    if form.kind == "equal":
        return dict.fromkeys(pairs, rho)
    powers = list(accumulate([rho] * (size - 1), Form.__mul__))
    return {(i, j): powers[i - j - 1] for i, j in pairs}


def among(matrix: Matrix, present: Mask) -> Matrix:
    """The matrix where its members are `present` [years, members], and the identity for the others."""
    found: Matrix = {}
    for (i, j), entry in matrix.items():
        both = 1.0 * (present[:, i] & present[:, j])
        found[i, j] = entry * both + (1 - both) if i == j else entry * both
    return found


def in_turn(noise: Sequence[Form], log_sds: Sequence[Form], matrix: Matrix) -> list[Innovation]:
    """What is new in each member, when their covariance is d[i] d[j] matrix[i, j] and d = exp(log_sds).

    With matrix = L D Lᵀ and a unit diagonal in L, that is w[i] = noise[i] - Σ L[i, j] (d[i] / d[j]) w[j] over j < i,
    and its SD is d[i] √D[i].
    """
    lower: Matrix = {}
    inverses: list[Entry] = []
    found: list[Innovation] = []
    for i, (residual, log_sd) in enumerate(zip(noise, log_sds, strict=True)):
        scaled: dict[int, Entry] = {}  # L[i, j] D[j]
        for j in range(i):
            explained = [one * lower[j, k] for k, one in scaled.items() if (j, k) in lower]
            if explained or (i, j) in matrix:
                scaled[j] = matrix.get((i, j), 0.0) - sum(explained, 0.0)
                lower[i, j] = scaled[j] * inverses[j]
                weight = lower[i, j] if log_sd is log_sds[j] else exp(log_sd - log_sds[j]) * lower[i, j]
                residual = residual - found[j].residual * weight
        variance = matrix.get((i, i), 1.0) - sum((one * lower[i, j] for j, one in scaled.items()), 0.0)
        inverses.append(variance**-1.0)
        log_variance = log(variance) if isinstance(variance, Form) else np.log(variance)
        found.append(Innovation(residual.stored(), log_sd + 0.5 * log_variance))
    return found


def add_noise(terms: Terms, noise: Innovation, present: Mask, heavy_tails: float) -> None:
    """log SD - log((1 - p) normal(z) + p t₃(z)), for the standardised residual z and the fraction p of `heavy_tails`.

    t₃(z) = 2 / (π √3 (1 + z² / 3)²). The SD must not depend on the states.
    """
    if not heavy_tails:
        terms.add_normal(noise.residual, noise.log_sd, present)
        return
    square = (noise.residual * present * exp(-noise.log_sd)) ** 2
    log_density = log_of(heavy_tails) + LOG_STUDENT_AT_0 - 2 * log(1 + square / 3)
    if heavy_tails < 1:
        log_density = log_density + softplus(log_of(1 - heavy_tails) + LOG_NORMAL_AT_0 - square / 2 - log_density)
    terms.add_density(noise.log_sd - log_density, present, [noise.residual], [noise.log_sd])
