"""Limits on the work of reading and compiling a request's formulas."""

from typing import NamedTuple

LENGTH = 10_000  # characters in one formula
DEPTH = 100  # brackets, calls, signs and powers inside one another
NAME_LENGTH = 64
SIDE = 10_000  # entries of a vector, or rows or columns of a matrix
ENTRIES = 1_000_000  # of a matrix
EXPANDED = 600_000  # operations made while a problem is read: a few seconds, and a few hundred megabytes


class Room(NamedTuple):
    """The limits that depend on the kind of problem."""

    symbols: int  # numbers, names, operators and brackets in all the formulas of one problem
    operations: int  # distinct operations in one formula, its definitions included
    total_operations: int  # the sum of that over a problem's fields
    parameters: int
    definitions: int
    samples: int  # distinct values at a time, such as x(25)
    delays: int = 0  # distinct delayed values, such as x(t - 2)


CURVES = Room(25_000, 5_000, 50_000, parameters=1_000, definitions=500, samples=1_000)
CONTROL = Room(250_000, 500_000, 1_000_000, parameters=4_000, definitions=4_000, samples=5_000, delays=2_000)
