"""Signs that the usual defaults do not suit a stock. A compiled scan looks for them, since it comes before every fit.

A sign only says that the data are worth a closer look. What is then done is decided in `screening` and `adapting`.
"""

from yearclass._core.steps import CUT, JUMPS, LATE_PEAK, PLUS_AGES, SPARSE, TOKENS, TWINS, ZEROS, Scanner
from yearclass.data.warnings import TWIN_TOLERANCE

__all__ = ["CUT", "JUMPS", "LATE_PEAK", "PLUS_AGES", "SPARSE", "TOKENS", "TWINS", "ZEROS"]

SHORTEST_RUN = 3  # years on end without a value at the last age
MOST_ZEROS = 0.1  # of the years, at an age that is not sparse
VERY_RARE = 2e-4  # of the catch in numbers, in the last three ages

_scanner = Scanner(
    shortest_run=SHORTEST_RUN,
    most_zeros=MOST_ZEROS,
    very_rare=VERY_RARE,
    repeated_gap=30,  # from a token to the next value, if the token comes twice or more
    single_gap=500,
    small_year=0.01,  # of the mean year's sum, in a year of tokens
    large_step=5,
    twin_tolerance=10 * TWIN_TOLERANCE,  # which leaves room for rounding
    # Those that can matter in a series' at_age, total and composition.
    of_fleets=(TOKENS | CUT | SPARSE | LATE_PEAK | JUMPS, TOKENS | JUMPS, CUT | SPARSE),
    of_surveys=(TOKENS | CUT | ZEROS, TOKENS | ZEROS, CUT),
)
tokens, series_signs, stock_signs, case_signs = (
    _scanner.tokens,
    _scanner.of_series,
    _scanner.of_stock,
    _scanner.of_cases,
)
