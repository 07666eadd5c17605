"""The ages of mean F, where neither the model nor the stock gives them."""

import numpy as np

from yearclass._core.steps import catch_quantiles
from yearclass.data import Stock
from yearclass.exceptions import InputError

QUANTILES = 0.2, 0.8


def ages_of_the_catch(stock: Stock) -> tuple[int, int]:
    """The 20th to the 80th percentile of age in the weight of all catches, below the plus group.

    Without weights it is the catch in numbers, and without a catch by age the middle half of the ages.
    """
    if (positions := catch_quantiles(stock, QUANTILES)) is None:
        return middle_ages(stock)
    ages, oldest = stock.ages, len(stock.ages) - (2 if stock.plus_group else 1)
    return ages.item(min(positions[0], oldest)), ages.item(min(positions[1], oldest))


def middle_ages(stock: Stock) -> tuple[int, int]:
    count = len(stock.ages)
    return stock.ages.item(count // 4), stock.ages.item(max(3 * (count - 1) // 4, count // 4))


def ages_as_in_sam(stock: Stock) -> tuple[int, int]:
    """Each age scores (Σ log catch) × (Σ catch weight), and a quarter of the score is cut from each end."""
    score = np.zeros(len(stock.ages))
    for fleet in stock.fleets:
        if fleet.at_age is None:
            raise InputError(f'fbar_ages="sam" needs numbers at age, and {fleet.name!r} is fitted by its total')
        years = np.any(fleet.at_age >= 0, axis=1)
        logs = np.log(np.where(fleet.at_age > 0, fleet.at_age, 1.0)).sum(axis=0)
        weights = 1.0 if fleet.weight is None else np.fmax(fleet.weight[years], 0.0).sum(axis=0)
        score[fleet.ages - stock.ages[0]] += logs * weights
    if score.sum() <= 0:  # catches under 1, in large units
        score[:] = 1.0
    first, last = (int(np.argmax(some.cumsum() >= score.sum() / 4)) for some in (score, score[::-1]))
    return stock.ages.item(first), stock.ages.item(max(first, len(score) - 1 - last))
