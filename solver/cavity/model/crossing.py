"""Whether a wall meets itself. An arc lies in the triangle of its three points, which shrinks when it is halved."""

import numpy as np

from solver.kernels.jit import Floats, inner, kernel

Triangle = tuple[complex, complex, complex]
# Neighbours share a joint, so this much of each is left out there. It lets them meet in a cusp.
_JOINT = 1e-4
_DEEPEST = 60  # halvings of two arcs together; what they cannot separate is touching
_MOST_TESTS = 20_000  # of two arcs: more are needed only if they run along each other, less than 1e-7 apart


@inner
def _blossom(wall: Floats, piece: int, u: float, v: float) -> complex:
    a, b, c = (1 - u) * (1 - v), u + v - 2 * u * v, u * v
    return complex(
        a * wall[piece, 0] + b * wall[piece, 2] + c * wall[piece + 1, 0],
        a * wall[piece, 1] + b * wall[piece, 3] + c * wall[piece + 1, 1],
    )


@inner
def _triangle(wall: Floats, piece: int, u: float, v: float) -> Triangle:
    """Around the part of an arc between two values of its parameter."""
    return _blossom(wall, piece, u, u), _blossom(wall, piece, u, v), _blossom(wall, piece, v, v)


@inner
def _shadow(triangle: Triangle, axis: complex) -> tuple[float, float]:
    turn = axis.conjugate()
    a, b, c = (triangle[0] * turn).real, (triangle[1] * turn).real, (triangle[2] * turn).real
    return min(a, min(b, c)), max(a, max(b, c))


@inner
def _separates(own: Triangle, other: Triangle) -> bool:
    """Whether the two shadows part along a triangle's chord, or across one of its sides."""
    chord = own[2] - own[0]
    for axis in (chord, 1j * chord, 1j * (own[1] - own[0]), 1j * (own[2] - own[1])):
        (low, high), (other_low, other_high) = _shadow(own, axis), _shadow(other, axis)
        if max(low - other_high, other_low - high) > 1e-14 * (abs(axis.real) + abs(axis.imag)):
            return True
    return False


@inner
def _meet(wall: Floats, first: int, second: int, stack: Floats) -> bool:
    """Each row of the stack is a part of each arc, still to be told apart. The wider part is halved."""
    gap, top = _JOINT if second == first + 1 else 0.0, 0
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0.0, 1 - gap, gap, 1.0
    for _ in range(_MOST_TESTS):
        a = _triangle(wall, first, stack[top, 0], stack[top, 1])
        b = _triangle(wall, second, stack[top, 2], stack[top, 3])
        if _separates(a, b) or _separates(b, a):
            if top == 0:
                return False
            top -= 1
            continue
        width, other_width = stack[top, 1] - stack[top, 0], stack[top, 3] - stack[top, 2]
        if width * other_width < 2.0**-_DEEPEST:
            break
        for column in range(4):
            stack[top + 1, column] = stack[top, column]
        low = 0 if width > other_width else 2
        stack[top, low] = stack[top + 1, low + 1] = (stack[top, low] + stack[top, low + 1]) / 2
        top += 1
    return True


@inner
def _doubles_back(wall: Floats, piece: int) -> bool:
    """A straight arc whose control point lies beyond an end runs over itself."""
    start, control, end = _triangle(wall, piece, 0.0, 1.0)
    turn = (end - control) * (control - start).conjugate()
    return abs(turn.imag) < -1e-9 * turn.real


@kernel
def crossing(wall: Floats) -> tuple[int, int]:
    """The first two pieces that cross or touch, counted from 1, or two zeros."""
    stack = np.empty((_DEEPEST + 3, 4))
    for first in range(len(wall) - 1):
        if _doubles_back(wall, first):
            return first + 1, first + 1
        for second in range(first + 1, len(wall) - 1):
            if _meet(wall, first, second, stack):
                return first + 1, second + 1
    return 0, 0
