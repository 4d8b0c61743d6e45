"""How well a fit's measurements determine its free values."""

from typing import Any

import numpy as np

from extremal.connection import Json
from extremal.entries import in_order
from extremal.findings import Table, fits
from extremal.results import arrays, displays
from extremal.results.arrays import Vector
from extremal.results.extras import optional


class Uncertainty(dict[str, Any]):
    """As a dictionary it is `result.uncertainty`. Its attributes give the same with vectors as arrays."""

    @property
    def estimates(self) -> dict[str, Any]:
        return arrays.values(self["estimates"])

    @property
    def standard_errors(self) -> dict[str, Any]:
        """Where there is none it is None, or NaN in an array, and `reasons` says why."""
        return arrays.values(self["standard_errors"])

    @property
    def intervals(self) -> dict[str, Any]:
        """The 95% intervals, which unpack as `low, high`. For a vector each of those is an array."""
        given = self["intervals"]
        pairs = arrays.values({name: ends or [None, None] for name, ends in given.items()})
        pairs.update({name: given[name] for name in pairs if name in given})
        return pairs

    @property
    def reasons(self) -> dict[str, str]:
        return dict(self["reasons"])

    @property
    def names(self) -> list[str]:
        """The values that have a row and a column in `correlation` and `covariance`."""
        return list(self["correlation"]["names"])

    @property
    def correlation(self) -> Vector:
        return np.array(self["correlation"]["values"], float).reshape(len(self.names), len(self.names))

    @property
    def covariance(self) -> Vector:
        errors = np.array([self["standard_errors"][name] for name in self.names], float)
        return self.correlation * np.outer(errors, errors)

    @property
    def alternatives(self) -> list[Json]:
        """Clearly different values that fit about as well, each with its `objective` and `parameters`."""
        return [other | {"parameters": arrays.values(other["parameters"])} for other in self["alternatives"]]

    def dataframe(self) -> Any:
        """A row for each free value, for pandas."""
        names = in_order(self["estimates"])
        ends = np.array([self["intervals"][name] or [None, None] for name in names], float).reshape(-1, 2)
        table = {
            "estimate": [self["estimates"][name] for name in names],
            "standard_error": np.array([self["standard_errors"][name] for name in names], float),
            "low": ends[:, 0],
            "high": ends[:, 1],
            "reason": [self["reasons"].get(name, "") for name in names],
        }
        return optional("pandas").DataFrame(table, index=names)

    def __str__(self) -> str:
        return displays.tables_text(self._tables())

    def _repr_html_(self) -> str:
        return displays.tables_html(self._tables())

    def _tables(self) -> list[Table]:
        return [fits.estimates(self), *fits.alternatives(self)]
