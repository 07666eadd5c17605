"""Residuals that are independent under the model: of the observations one step ahead, and of the latent processes."""

from collections.abc import Mapping

import numpy as np

from yearclass._core.program import Array
from yearclass._limits import whole_number
from yearclass._printing import Rows
from yearclass.inference.fit import Fit, require_fit
from yearclass.inference.printing import PrintedMapping


def one_step_ahead(fit: Fit, *, seed: int = 0, conditional: bool = False) -> Mapping[str, Array]:
    """Residuals that are independent and standard normal under the model, keyed and shaped like `fit.residuals`.

    The order is by year, then series, then age. Penalised deviations are predicted from the earlier data alone, by the
    model linearised at the estimates; with `conditional` they stay at their estimates, as other parameters do.
    A state-space model's states are predicted by its Laplace approximation; the first year's residuals mean little.
    Compositions give randomised quantile residuals, which depend on `seed`. A year's last age has none, since the
    other ages settle it.
    """
    require_fit(fit, "one_step_ahead")
    return _shown(fit.solution.one_step_ahead(whole_number(seed, "the seed", 0), conditional))


def process_residuals(fit: Fit, *, seed: int = 0) -> Mapping[str, Array]:
    """For a state-space fit: the yearly steps of one joint draw of the states, over their standard deviations.

    They are independent and standard normal under the model. "numbers" has those of recruitment and survival, and
    "fishing:FLEET" those of log F with their correlation taken out. Each is [years, columns], NaN in the first year.
    """
    require_fit(fit, "process_residuals")
    return _shown(fit.solution.process_residuals(whole_number(seed, "the seed", 0)))


def _shown(residuals: Mapping[str, Array]) -> Mapping[str, Array]:
    rows = Rows([["residuals of", "values", "mean", "SD", "largest"]])
    for name, table in residuals.items():
        if len(known := table[np.isfinite(table)]):
            largest = known[np.abs(known).argmax()]
            rows.append([name, str(len(known)), f"{known.mean():+.2f}", f"{known.std():.2f}", f"{largest:+.2f}"])
    return PrintedMapping(residuals, rows)
