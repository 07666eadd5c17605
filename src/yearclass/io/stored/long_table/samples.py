"""A stock's samples as JSON, which is how the long table holds them."""

import json
from collections.abc import Iterable
from typing import get_args

import numpy as np

from yearclass.data.samples import AnyRows

_KINDS = {kind.__name__: kind for kind in get_args(AnyRows)}


def samples_text(samples: Iterable[AnyRows]) -> str:
    """A list with the class and the arguments of each table. NaN is null."""

    def plain(values: np.ndarray) -> object:
        return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]

    return json.dumps([[type(table).__name__, vars(table)] for table in samples], default=plain, separators=(",", ":"))


def samples_in(text: str) -> list[AnyRows]:
    """It raises a ValueError if the text is not that of `samples_text`."""
    try:
        return [_KINDS[kind](**arguments) for kind, arguments in json.loads(text or "[]")]
    except (TypeError, KeyError, RecursionError) as error:
        raise ValueError(error) from None
