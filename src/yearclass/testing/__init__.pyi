from ._gradient import check_gradient as check_gradient
from ._strategies import models as models
from ._strategies import parameters as parameters
from ._strategies import stocks as stocks
from ._strategies import synthesis_cases as synthesis_cases
