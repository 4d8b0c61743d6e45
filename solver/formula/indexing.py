"""Entries and slices of vectors and matrices, counted from 0 as in Python."""

from solver.formula.arrays import Array, ArrayError, Value, described, shape_of
from solver.formula.nodes import Node

Index = int | slice
_LARGEST = 1e9  # far beyond any size, and still an integer to NumPy


def whole(value: Value, what: str) -> int:
    """A constant as an integer. `what` begins the sentence that refuses anything else."""
    if not isinstance(value, Node):
        raise ArrayError(f"{what} is one whole number, not {described(shape_of(value))}.")
    if value.op != "number":
        raise ArrayError(f"{what} must be a constant. Values that change with a variable go under `tables`.")
    if not value.value.is_integer() or abs(value.value) > _LARGEST:
        raise ArrayError(f"{what} must be a whole number below {_LARGEST:,.0f}, not {value.value:.12g}.")
    return int(value.value)


def indexed(values: Array, indices: list[Index]) -> Value:
    if len(indices) > values.ndim:
        raise ArrayError(f"There are {len(indices)} indices for {described(values.shape)}.")
    for index, size in zip(indices, values.shape, strict=False):
        if isinstance(index, slice):
            if index.step == 0:
                raise ArrayError("A slice's step cannot be 0.")
        elif not -size <= index < size:
            raise ArrayError(
                f"The index {index} lies outside {described(values.shape)}. "
                f"Indices count from 0, so the last is {size - 1}, or -1."
            )
    found: Value = values[tuple(indices)]
    return found
