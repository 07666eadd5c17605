"""Short ways to add the general steps to a model. What depends on the data alone is worked out once a data set."""

from collections.abc import Sequence

from yearclass._core.steps import Decay, Logarithm, Product, RowTotal, Separable, Sum
from yearclass._engine.builder import Builder, Table
from yearclass._engine.design import Design


def exponential(builder: Builder, source: Table, times: float = 1.0) -> Table:
    """exp(times × source)."""
    return Design(source.rows, source.width).add_each(source, times).build(builder, exponentiate=True)


def logarithm(builder: Builder, source: Table) -> Table:
    return builder.add(Logarithm, builder.result(source.rows, source.width, [source]), source=source)


def product(builder: Builder, left: Table, right: Table, out: Table | None = None) -> Table:
    return builder.add(Product, out or builder.result(left.rows, left.width, (left, right)), left=left, right=right)


def total(builder: Builder, tables: Sequence[Table]) -> Table:
    """The sum of tables of one shape."""
    left = tables[0]
    for right in tables[1:]:
        left = builder.add(Sum, builder.result(left.rows, left.width, (left, right)), left=left, right=right)
    return left


def row_total(builder: Builder, source: Table, weight: Table | None = None, out: Table | None = None) -> Table:
    out = out or builder.result(source.rows, 1, (source, weight))
    return builder.add(RowTotal, out, source=source, weight=weight, columns=source.width)


def decay(builder: Builder, rate: Table, share: Table | float) -> Table:
    """exp(-share × rate), for one share or a table of them."""
    table, factor = (share, 1.0) if isinstance(share, Table) else (None, share)
    out = builder.result(rate.rows, rate.width, (rate, table))
    return builder.add(Decay, out, rate=rate, share=table, factor=factor)


def separable(builder: Builder, level: Table | None, patterns: Sequence[Table], factor: Table | None = None) -> Table:
    """level[y] × patterns[y][a] × factor[y, a]; no level means 1."""
    distinct = set(patterns)
    return builder.add(
        Separable,
        builder.result(len(patterns), patterns[0].width, (level, factor, *distinct)),
        reads=distinct,
        level=level or builder.constant([1.0] * len(patterns)),
        patterns=patterns,
        factor=factor,
    )
