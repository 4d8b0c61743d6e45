"""The service's entries x[0], x[1] and so on, gathered into NumPy's arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from extremal.entries import in_order, split_name, whole_groups
from extremal.text import listed

Vector = NDArray[np.float64]


def _gathered(values: Mapping[str, Any], entries: list[str]) -> Vector:
    """An array whose last axes are those of the vector or the matrix."""
    shape = tuple(last + 1 for last in split_name(entries[-1])[1])
    stacked = np.stack([np.asarray(values[entry], float) for entry in entries], axis=-1)
    return stacked.reshape(*stacked.shape[:-1], *shape)


class _TwoWays(dict[str, Any]):
    """A dictionary that also answers to some names that it does not list."""

    def __init__(self, shown: Mapping[str, Any], further: Mapping[str, Any]) -> None:
        super().__init__(shown)
        self._further = further

    def __missing__(self, name: str) -> Any:
        if name not in self._further:
            raise KeyError(f"There is no {name!r}; there are {listed(whole_groups(self)) or 'none'}.")
        return self._further[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._further

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def _wholes(values: Mapping[str, Any]) -> dict[str, Vector]:
    groups = whole_groups(values).items()
    return {name: _gathered(values, entries) for name, entries in groups if entries != [name]}


def columns(table: Mapping[str, Any]) -> dict[str, Vector]:
    """Lists each column, such as x[0], and gives a vector x as rows × size too. The service's null is NaN."""
    flat = {name: np.array(table[name], float) for name in in_order(table)}
    return _TwoWays(flat, wholes) if (wholes := _wholes(flat)) else flat


def values(numbers: Mapping[str, Any] | None) -> dict[str, Any]:
    """Lists each scalar, vector and matrix, as a request would, and gives an entry such as K[0,1] too."""
    numbers = numbers or {}
    if not (wholes := _wholes(numbers)):
        return dict(numbers)
    known = {**numbers, **wholes}
    return _TwoWays({name: known[name] for name in whole_groups(numbers)}, numbers)
