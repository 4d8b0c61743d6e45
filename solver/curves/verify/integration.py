"""The integrals of a finished curve, by a method that shares neither code nor nodes with the search.

NumPy evaluates the formulas. The curve is cut into at least 256 pieces, and again wherever a branch switches.
Two Gauss-Legendre rules settle most pieces, and QUADPACK's adaptive method takes the rest.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import quad

from solver.contracts import Work
from solver.formula import Node, evaluate, evaluate_all, walk
from solver.kernels.jit import Floats, Integers

_FEWEST_PIECES = 256
_CHUNK = 2048  # pieces, fewer if the formulas are long
_SLICE = 20_000.0  # microseconds, as `_microseconds` counts them
_MOST_SLICES = 500  # of adaptive integration
_AGREEMENT = 1e-11
_MOST_ADAPTIVE = 2000


class Pieces(NamedTuple):
    """Parts of segments, from one share of the segment to another."""

    segment: Integers
    low: Floats
    high: Floats

    def at(self, index: Any) -> "Pieces":
        return Pieces(self.segment[index], self.low[index], self.high[index])


class Integrals(NamedTuple):
    parts: Floats  # a row for each segment, a column for each formula
    errors: Floats  # estimated, for each formula
    worst: float  # the x near which the error is largest, or a formula undefined
    unfinished: bool = False  # the limit of work was reached before every piece had settled


class Polyline:
    def __init__(self, names: Sequence[str], points: Floats) -> None:
        """`names` are those of the points' columns, the axis first."""
        self.names, self.points = names, points
        self.changes = np.diff(points, axis=0)

    def at(self, segment: Integers, share: Floats, rest: Floats | None = None) -> dict[str, Floats]:
        """Every variable at shares of segments. `rest` is 1 - share, if that is known to more digits."""
        rest = 1 - share if rest is None else rest
        values = {}
        for column, name in enumerate(self.names):
            knots, change = self.points[:, column], self.changes[segment, column]
            values[name] = np.where(
                share <= 0.5, knots[segment] + share * change, knots[segment + 1] - rest * change
            )
            if column:
                values[f"{name}'"] = change / self.changes[segment, 0]
        return values


def even_pieces(segments: int) -> Pieces:
    count = math.ceil(_FEWEST_PIECES / segments)
    edges = np.tile(np.arange(count), segments)
    return Pieces(np.repeat(np.arange(segments), count), edges / count, (edges + 1) / count)


def integrate(
    line: Polyline, formulas: Sequence[Node], signature: Node | None, floors: Floats
) -> Work[Integrals]:
    """`floors` are errors too small to matter, one for each formula."""
    pieces = even_pieces(len(line.changes))
    size = int(np.clip(_CHUNK * 150 / _microseconds(line, formulas), 16, _CHUNK))
    if signature is not None:
        cut = []
        for start in range(0, len(pieces.segment), size):
            cut.append((yield from _cut_at_switches(line, signature, pieces.at(slice(start, start + size)))))
        pieces = Pieces(*map(np.concatenate, zip(*cut, strict=True)))
    values, errors = np.empty((2, len(pieces.segment), len(formulas)))
    for start in range(0, len(values), size):
        chunk = slice(start, start + size)
        rough, values[chunk] = (_gauss(line, formulas, pieces.at(chunk), n) for n in (10, 17))
        with np.errstate(invalid="ignore"):
            errors[chunk] = np.abs(values[chunk] - rough)
        yield
    sizes = np.abs(np.where(np.isfinite(values), values, 0)).sum(axis=0)
    allowed = (_AGREEMENT * sizes + floors) / math.sqrt(len(values))
    unfinished = yield from _settle(line, formulas, pieces, values, errors, allowed)
    parts = np.zeros((len(line.changes), len(formulas)))
    with np.errstate(invalid="ignore"):
        np.add.at(parts, pieces.segment, values)
    worst = np.argmax(np.nan_to_num(errors / (allowed + 1e-300), nan=np.inf).max(axis=1))
    place = line.at(pieces.segment[worst], 0.5 * (pieces.low[worst] + pieces.high[worst]))[line.names[0]]
    return Integrals(parts, errors.sum(axis=0), float(place), unfinished)


def _microseconds(line: Polyline, formulas: Sequence[Node]) -> float:
    """Roughly what NumPy takes to evaluate the formulas at one point. It is counted, not timed."""
    return 20 + 15 * len(line.names) + len(walk(formulas))


def _settle(
    line: Polyline, formulas: Sequence[Node], pieces: Pieces, values: Floats, errors: Floats, allowed: Floats
) -> Work[bool]:
    """Integrate adaptively, in place, where the two rules differ. Returns whether a limit cut that short."""
    unsettled, calls = np.argwhere(~(errors <= allowed)), 0
    each_slice = math.ceil(_SLICE / _microseconds(line, formulas))
    for piece, output in unsettled[:_MOST_ADAPTIVE]:
        known: dict[float, float] = {}
        while not (
            found := _adaptive(line, formulas[output], pieces.at(piece), allowed[output], known, each_slice)
        ):
            yield
        values[piece, output], errors[piece, output] = found
        if not math.isfinite(values[piece, output]):
            return False
        if (calls := calls + len(known)) > _MOST_SLICES * each_slice:
            return True
        yield
    return len(unsettled) > _MOST_ADAPTIVE


@cache
def _legendre(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return 0.5 * (nodes + 1), 0.5 * weights


def _stretched(line: Polyline, pieces: Pieces, u: Floats) -> tuple[dict[str, Floats], Floats]:
    """The variables and dx/du under the substitution 3u² - 2u³, which removes a 1/√ singularity at either end."""
    segment, low, high = pieces
    share = low + (high - low) * u * u * (3 - 2 * u)
    rest = (1 - high) + (high - low) * (1 - u) ** 2 * (1 + 2 * u)
    return line.at(segment, share, rest), 6 * u * (1 - u) * (high - low) * line.changes[segment, 0]


def _gauss(line: Polyline, formulas: Sequence[Node], pieces: Pieces, count: int) -> Floats:
    nodes, weights = _legendre(count)
    variables, stretch = _stretched(line, pieces.at(np.s_[:, None]), nodes)
    with np.errstate(all="ignore"):
        return np.column_stack([(values * stretch) @ weights for values in evaluate_all(formulas, variables)])


class _Interrupted(Exception):
    """QUADPACK cannot pause, so it is stopped and run again on the values already computed."""


def _adaptive(
    line: Polyline, formula: Node, piece: Pieces, allowed: float, known: dict[float, float], calls: int
) -> tuple[float, float] | None:
    """The integral and its error, or None if that needs more than `calls` values beyond those `known`."""
    most = len(known) + calls

    def integrand(u: float) -> float:
        if u not in known:
            if len(known) >= most:
                raise _Interrupted
            variables, stretch = _stretched(line, piece, np.array(u))
            value = float(evaluate(formula, variables))
            # Very near a singular end, a node can round onto it.
            known[u] = 0.0 if not math.isfinite(value) and min(u, 1 - u) < 1e-5 else value * float(stretch)
        return known[u]

    try:
        value, error, _, *complaint = quad(
            integrand, 0, 1, epsabs=allowed, epsrel=_AGREEMENT, limit=60, full_output=1
        )
    except _Interrupted:
        return None
    return value, abs(value) if complaint and "divergent" in complaint[0] else error


def _cut_at_switches(line: Polyline, signature: Node, pieces: Pieces) -> Work[Pieces]:
    """Bisect each piece whose ends are on different branches, and look again at what lies beyond the cut."""
    done = []
    for _ in range(24):
        segment, low, high = pieces
        inset = 1e-12 * (high - low)
        first = evaluate(signature, line.at(segment, low + inset))
        mixed = (first != evaluate(signature, line.at(segment, high - inset))) & (high - low > 1e-11)
        done.append(pieces.at(~mixed))
        segment, start, end, first = segment[mixed], low[mixed], high[mixed], first[mixed]
        before, after = start + inset[mixed], end - inset[mixed]
        while len(segment) and (after - before).max() > 1e-14:
            grid = before[:, None] + (after - before)[:, None] * np.linspace(0, 1, 17)
            changed = evaluate(signature, line.at(segment[:, None], grid)) != first[:, None]
            changed[:, 0], changed[:, -1] = False, True
            index, rows = changed.argmax(axis=1), np.arange(len(segment))
            before, after = grid[rows, index - 1], grid[rows, index]
            yield
        done.append(Pieces(segment, start, before))
        pieces = Pieces(segment, after, end)
        if not len(segment):
            break
    every = Pieces(*map(np.concatenate, zip(*done, pieces, strict=True)))
    return every.at(every.high - every.low > 1e-11)
