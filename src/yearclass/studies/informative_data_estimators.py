"""The thirteen estimators of Magnusson & Hilborn (2007): their Tables 3 and 4."""

from math import log

from yearclass.components.errors import Lognormal, RobustNormal
from yearclass.components.parameters import Parameter
from yearclass.components.recruitment import BevertonHolt
from yearclass.components.selectivity import AnySelectivity, AsymmetricNormal
from yearclass.exceptions import unknown_name
from yearclass.models.catch_at_age import CatchAtAge
from yearclass.studies import informative_data_design as design
from yearclass.studies.informative_data_design import FLEET, SURVEY

ESTIMATORS = ("1", "1h", "1m", "2", "2h", "2m", "2r", "3", "3h", "3m", "3r", "3mr", "3hmr")
NEAR_ZERO = 1e-3  # stands for a lower bound of 0 on a parameter that is estimated as a logarithm
RIGHT = f"{FLEET}.selectivity.right"


def estimator(name: str, starts: int = 1) -> CatchAtAge:
    """Family 1 sees the index, 2 the ages and 3 both; h, m and r free steepness, M and the right limb of selectivity.

    What is not estimated is true. Steepness, M and the selectivity start in the middle of their bounds.
    """
    if name not in ESTIMATORS:
        raise unknown_name("estimator", name, ESTIMATORS)
    has_index, has_ages = name[0] != "2", name[0] != "1"
    parameters: dict[str, float | Parameter] = {
        "log_unfished_recruitment": Parameter(lower=log(1e3), upper=log(1e7)),
        "initial.log_scale": Parameter(lower=log(NEAR_ZERO), upper=log(5)),
        "initial.fishing": Parameter(lower=0, upper=1),
        "initial.plus_scale": Parameter(lower=0, upper=2) if has_ages else 1.0,
    }
    if has_index:
        parameters[f"{SURVEY}.log_catchability"] = Parameter(lower=-30, upper=0)
    if has_ages:
        parameters |= {f"{group}.deviations": Parameter(lower=-15, upper=15) for group in ("recruitment", "initial")}
        parameters[f"{FLEET}.selectivity.full"] = _from_middle(3, 10)
        parameters[f"{FLEET}.selectivity.left"] = _from_middle(-2, 5)
    if "r" in name:
        parameters[RIGHT] = _from_middle(-2, 15)
    if "h" in name:
        parameters["steepness"] = Parameter(value=0.6)
    if "m" in name:
        parameters["log_natural_mortality"] = Parameter(value=log(0.25), lower=log(NEAR_ZERO), upper=log(0.5))
    selectivity: dict[str, AnySelectivity] = {FLEET: design.FLEET_SELECTIVITY}
    if has_ages:
        true_right = AsymmetricNormal(right=design.FLEET_SELECTIVITY.right, fixed=("right",))
        selectivity[FLEET] = AsymmetricNormal() if "r" in name else true_right
    return CatchAtAge(
        dynamics="harvest_rate",
        selectivity=selectivity | ({SURVEY: design.SURVEY_SELECTIVITY} if has_index else {}),
        composition={FLEET: RobustNormal()} if has_ages else {},
        errors={SURVEY: Lognormal(sd=design.INDEX_SD)} if has_index else {},
        exclude=() if has_index and has_ages else (SURVEY if has_ages else f"{FLEET}.composition",),
        recruitment=BevertonHolt(
            steepness="estimate" if "h" in name else design.STEEPNESS,
            sd=design.RECRUITMENT_SD if has_ages else None,
            deviation_years=(design.YEARS[1], design.YEARS[-2]) if has_ages else None,
        ),
        natural_mortality="estimate" if "m" in name else None,
        parameters=parameters,
        starts=starts,
    )


def _from_middle(lower: float, upper: float) -> Parameter:
    return Parameter(value=(lower + upper) / 2, lower=lower, upper=upper)
