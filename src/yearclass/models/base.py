"""What the models share."""

from yearclass.data import Stock
from yearclass.exceptions import InputError
from yearclass.inference.fit import Model

__all__ = ["Model", "until_last_catch"]


def until_last_catch(stock: Stock) -> tuple[Stock, tuple[str, ...]]:
    """For dynamics that need every catch: the stock without any later years."""
    catches = [fleet.total if fleet.at_age is None else fleet.at_age for fleet in stock.fleets]
    for year in range(len(stock.years) - 1, -1, -1):
        if any(catch is not None and (catch[year] >= 0).any() for catch in catches):
            if year == len(stock.years) - 1:
                return stock, ()
            last = int(stock.years[year])
            return stock.until(last), (f"Data after {last}, the last year with a catch, are not used.",)
    raise InputError("the stock has no catch in any year")
