"""Named columns of numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

from extremal.connection import Json
from extremal.entries import whole_groups
from extremal.results import arrays
from extremal.results.arrays import Vector
from extremal.results.extras import optional
from extremal.text import listed


class Trajectory(Mapping[str, Vector]):
    """The axis, states, controls and definitions. Two rows at one point of the axis are the sides of a jump.

    It lists a vector's entries, such as x[0], and gives the whole x as an array of rows × size too.
    """

    def __init__(self, json: Json) -> None:
        self._columns = arrays.columns(json["values"])
        self.axis: str = json["axis"]
        self.states: list[str] = json["states"]
        self.controls: list[str] = json["controls"]
        self.definitions: list[str] = json["definitions"]

    @classmethod
    def joined(cls, parts: Sequence[Json]) -> Self:
        """The rows of several answers, one after another."""
        values = {
            name: [value for part in parts for value in part["values"][name]] for name in parts[0]["values"]
        }
        return cls(parts[0] | {"values": values})

    def __getitem__(self, name: str) -> Vector:
        if name not in self._columns:
            raise KeyError(f"There is no column {name!r}; there are {listed(whole_groups(self))}.")
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def dataframe(self) -> Any:
        return optional("pandas").DataFrame(dict(self._columns))

    def __repr__(self) -> str:
        return f"<extremal.Trajectory of {len(self[self.axis]):,} rows: {listed(whole_groups(self))}>"
