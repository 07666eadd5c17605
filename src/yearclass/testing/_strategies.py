"""The way in to the strategies, which says what to install if Hypothesis is missing."""

from yearclass._extras import require

require("hypothesis", "testing", "a strategy of yearclass.testing")

from yearclass.testing._models import models, parameters  # noqa: E402
from yearclass.testing._stocks import stocks  # noqa: E402
from yearclass.testing._synthesis import synthesis_cases  # noqa: E402

__all__ = ["models", "parameters", "stocks", "synthesis_cases"]
