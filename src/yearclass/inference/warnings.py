"""What a reader must know of a search before trusting its numbers."""

import numpy as np

from yearclass._spec.synthesis.records import SynthesisSpec
from yearclass._words import some
from yearclass.inference.records import Solution

VAGUE_LOG_SE = 1.0
EXTREME_F = 4.0
MOST_NAMED = 12
NEGLIGIBLE_SD = 0.01
TITLES = {"ssb": "spawning biomass", "fbar": "mean F", "recruitment": "recruitment"}


def headlines(solution: Solution) -> dict[str, str]:
    """The main results that a fit has, and what they are in its model."""
    tables, named = solution.fitter.axes, TITLES
    if isinstance(spec := solution.fitter.spec, SynthesisSpec):
        named = named | spec.titles
    if not len(solution.fitter.ages):
        named = named | {"ssb": "biomass"} | ({"fbar": "harvest rate"} if "harvest_rate" in tables else {})
    return {name: title for name, title in named.items() if name in tables}


def warnings_of(solution: Solution) -> list[str]:
    status, fitter, parameters = solution.status, solution.fitter, solution.fitter.parameters
    found = [] if status.converged else [f"Not converged. {status.message}"]
    if status.code == "not_finite":
        return found
    if status.code in ("evaluation_limit", "no_progress") and not len(parameters.variances):
        gradient = np.abs(fitter.value_and_gradient(solution.values[parameters.free])[1])
        gradient[np.isin(parameters.free_names, status.at_bounds)] = 0
        found.append(f"The largest gradient is in {parameters.free_names[int(gradient.argmax())]}.")
    if vanished := [name for name in status.at_bounds if _has_vanished(solution, name)]:
        found.append(f"Estimated as zero, since the data show no such variation: {some(vanished, MOST_NAMED)}.")
    if bounded := [name for name in status.at_bounds if name not in vanished]:
        found.append(f"On a bound, and treated as known in the intervals: {some(bounded, MOST_NAMED)}.")
    if solution.unidentified:
        found.append(
            f"The data do not determine {some(solution.unidentified, MOST_NAMED)}. Fix or tie them, give them priors, "
            "or simplify the model. What depends on them has no interval."
        )
    if len(fitter.ages) and (extreme := solution.tables["fishing_mortality"] > EXTREME_F).any():
        places = some(f"{fitter.years[row]} age {fitter.ages[column]}" for row, column in np.argwhere(extreme))
        found.append(
            f"F is over {EXTREME_F:g}, so almost no fish survive, in {places}. "
            "The indices and the catches disagree there; do not rely on F or on these survivors."
        )
    found += solution.warnings
    if not solution.uncertainty.is_minimum:
        found.append("The Hessian is not positive definite, so this is no minimum. Try more starts.")
    if len(parameters.variances):
        verb = "include" if solution.uncertainty.includes_variances else "do not wholly include"
        found.append(f"Variances are estimated by the Laplace approximation; intervals {verb} their uncertainty.")
    if solution.search_result.ridge:
        found.append(
            "Some parameter is barely determined at some values of the variances, so the Laplace approximation adds 1 "
            "to each curvature. The variances are approximate, and there is no marginal likelihood."
        )
    scale = next((name for name in ("ssb", "biomass", "recruitment") if name in fitter.axes), None)
    if scale and solution.log_standard_errors(scale)[-1] > VAGUE_LOG_SE:
        title = headlines(solution).get(scale, scale)
        found.append(f"The last year's {title} is very uncertain: the SE of its log is over 1.")
    return found


def _has_vanished(solution: Solution, name: str) -> bool:
    """Of a parameter on a bound. An SD on a floor such as 0.05 is not zero."""
    parameters = solution.fitter.parameters
    position = parameters.position[name]
    value = solution.values[position]
    if name.endswith(".year_variance"):
        return bool(value < NEGLIGIBLE_SD**2)
    is_sd = parameters.is_process_sd(position) or (solution.fitter.has_states and "log_sd" in name)
    return is_sd and bool(value < np.log(NEGLIGIBLE_SD))
