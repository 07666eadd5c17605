"""The data of an assessment: a Stock with its Fleets and Surveys."""

from yearclass.data.series import Fleet, Series, Survey
from yearclass.data.stock import Stock

__all__ = ["Fleet", "Series", "Stock", "Survey"]
