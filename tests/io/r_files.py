"""A small writer of R's binary format, and FLR's and SAM's objects made from a stock."""

import gzip
import struct

import numpy as np

NA = -(2**31)


class R:
    """A value with attributes. A dict is a named list, and `kind` is R's type code where it is no vector's."""

    def __init__(self, value=None, kind=None, **attributes):
        self.value, self.kind = value, kind
        self.attributes = {name.replace("_", ".").rstrip("."): item for name, item in attributes.items()}


def integers(*values):
    return struct.pack(f">{len(values)}i", *values)


def _string(text):
    return integers(0x8009, len(text.encode())) + text.encode()


def _pairs(items):
    return b"".join(integers(0x402, 1) + _string(name) + serialised(item) for name, item in items.items()) + integers(
        254
    )


def serialised(given):
    """Bytes stand for themselves."""
    if isinstance(given, bytes):
        return given
    given = given if isinstance(given, R) else R(given)
    value, attributes = given.value, dict(given.attributes)
    if given.kind == 4:
        return integers(4, 0, 253) + _pairs(value) + integers(254, 254)
    if isinstance(value, dict):
        attributes["names"], value = list(value), tuple(value.values())
    if given.kind == 25:
        kind, body = 25, b""
    elif isinstance(value, tuple):
        kind, body = 19, integers(len(value)) + b"".join(map(serialised, value))
    elif (array := np.asarray(value)).dtype.kind == "U":
        kind, body = 16, integers(array.size) + b"".join(map(_string, array.ravel().tolist()))
    else:
        kind, form = (13, ">i4") if array.dtype.kind == "i" else (14, ">f8")
        body = integers(array.size) + array.astype(form).tobytes(order="F")
        if array.ndim > 1:
            attributes["dim"] = list(array.shape)
    return integers(kind | 0x200) + body + _pairs(attributes)


HEADER = b"X\n" + integers(2, 0x40300, 0x20300)


def save_rds(path, value, pack=gzip.compress):
    path.write_bytes(pack(HEADER + serialised(value)))
    return path


def save(path, **objects):
    path.write_bytes(gzip.compress(b"RDX2\n" + HEADER + _pairs(objects)))
    return path


def named(**values):
    return R([float(value) for value in values.values()], names=list(values))


def quant(table, years, ages, units="NA", iterations=1):
    values = np.broadcast_to(table, (len(years), len(ages))).T.astype(float)
    labels = {"age": ages, "year": years, "unit": ["unique"], "season": ["all"], "area": ["unique"]}
    labels = {name: list(map(str, one)) for name, one in (labels | {"iter": range(1, iterations + 1)}).items()}
    values = np.repeat(values[:, :, None, None, None, None], iterations, axis=5)
    return R(values, dimnames=labels, units=units, class_="FLQuant")


def flstock(stock, units=(), **changes):
    """A third of the youngest age is discarded. `changes` and `units` are by slot, with _ for the point."""
    fleet = stock.fleets[0]
    landed = np.where(stock.ages == stock.ages[0], 2 / 3, 1.0)
    tables = {
        "catch_n": fleet.at_age,
        "landings_n": fleet.at_age * landed,
        "discards_n": fleet.at_age * (1 - landed),
        **dict.fromkeys(("catch_wt", "landings_wt", "discards_wt", "stock_wt"), stock.weight),
        "m": stock.natural_mortality,
        "mat": stock.maturity,
        "harvest_spwn": stock.fishing_before_spawning,
        "m_spwn": stock.mortality_before_spawning,
        "stock_n": np.nan,
        "harvest": np.nan,
    } | changes
    units = {"catch_n": "thousands", "stock_wt": "kg", "harvest": "f"} | dict(units)
    slots = {
        slot: table if isinstance(table, R) else quant(table, stock.years, stock.ages, units.get(slot, "NA"))
        for slot, table in tables.items()
    }
    limits = named(plusgroup=stock.ages[-1], minfbar=2, maxfbar=4)
    return R(kind=25, **slots, range=limits, name="Øresund cod", class_="FLStock")


def flindex(table, years, ages, timing, **slots):
    limits = named(startf=timing, endf=timing)
    return R(kind=25, **{"index": quant(table, years, ages), "range": limits, "class_": "FLIndex"} | slots)


def flindices(stock):
    return R(
        {
            one.name: flindex(np.nan_to_num(one.at_age, nan=-1), one.years, one.ages, one.timing)
            for one in stock.surveys
        },
        class_="FLIndices",
    )


def sam_data(stock, weights=(), **changes):
    """`weights` has a table for some series, by name."""
    aux, observed, weight = [], [], []
    for number, series in enumerate(stock.series, 1):
        for row, year in enumerate(stock.years):
            for column, age in enumerate(series.ages):
                aux.append([year, number, age])
                observed.append(np.log(series.at_age[row, column]))
                weight.append(weights[series.name][row, column] if series.name in weights else np.nan)
    tables = {
        "fleetTypes": [0 if series.kind == "fleet" else 2 for series in stock.series],
        "sampleTimes": [getattr(series, "timing", 0.0) for series in stock.series],
        "years": stock.years,
        "aux": np.array(aux),
        "logobs": observed,
        "weight": weight,
        "propMat": stock.maturity,
        "natMor": stock.natural_mortality,
        "propF": stock.fishing_before_spawning,
        "propM": stock.mortality_before_spawning,
        "landFrac": np.ones_like(stock.weight),
        **dict.fromkeys(("stockMeanWeight", "catchMeanWeight", "landMeanWeight", "disMeanWeight"), stock.weight),
    }
    return R(tables | changes, fleetNames=[series.name for series in stock.series])
