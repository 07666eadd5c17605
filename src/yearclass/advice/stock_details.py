"""The table [stock] of a plan: what a sheet and a hand-in say of the stock."""

from typing import Annotated

import msgspec

from yearclass.components.base import Component, Positive

Text = Annotated[str, msgspec.Meta(min_length=1, max_length=200)]


class StockDetails(Component, frozen=True):
    """`units` are those of catch and spawning biomass. No number is converted.

    `code` is the stock's short name, such as "ple.27.7e". The rest are for ICES's Standard Graphs, in its vocabularies.
    """

    code: Text | None = None
    name: Text | None = None
    units: Text | None = None
    recruitment_units: Text | None = None
    category: Text | Positive | None = None
    contact: Text | None = None
    purpose: Text | None = None
    model_type: Text | None = None
    model_name: Text | None = None
    assessment_year: int | None = None
    component: Text | None = None
