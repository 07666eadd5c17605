"""How many parameters a penalised fit really has."""

from yearclass.inference.fit import Fit


def is_penalised(fit: Fit) -> bool:
    return any(part.kind in ("deviations", "prior") for part in fit.fitter.parts.values())


def effective_parameters(fit: Fit) -> float:
    """tr(H⁻¹ H_data) over the coefficients, plus 1 for each variance and for each parameter on a bound."""
    return len(fit.problem.names) - float(fit.solution.shrinkage.sum())
