"""A wall is an array with the rows of its table: x, y, and the control point of the arc that starts there."""

import numpy as np

from solver.cavity.problems import MOUTH
from solver.kernels.jit import Floats
from solver.request import Table

COLUMNS = ("x", "y", "cx", "cy")
_MIRROR_ROUNDING = 1e-9
_CAP = 0.02  # the share of each neighbour that a new middle piece takes, which hardly changes the wall


def through(joints: Floats, controls: Floats | None = None) -> Floats:
    """Straight from joint to joint, unless control points are given."""
    controls = (joints[:-1] + joints[1:]) / 2 if controls is None else controls
    return np.hstack([joints, np.vstack([controls, joints[-1]])])


def from_table(table: Table) -> Floats:
    joints = np.column_stack([table["x"], table["y"]])
    joints[[0, -1]] = MOUTH
    return through(joints, np.column_stack([table["cx"], table["cy"]])[:-1] if "cx" in table else None)


def to_table(wall: Floats) -> Table:
    return dict(zip(COLUMNS, wall.T + 0.0, strict=True))  # the sum copies, and turns -0 into 0


def points_at(wall: Floats, places: Floats) -> Floats:
    """Place 2.5 is halfway through the parameter of the third piece."""
    pieces = np.minimum(places.astype(int), len(wall) - 2)
    w = (places - pieces)[:, None]
    return (1 - w) ** 2 * wall[pieces, :2] + 2 * w * (1 - w) * wall[pieces, 2:] + w**2 * wall[pieces + 1, :2]


def length(wall: Floats) -> float:
    """Of the control polygon, which is a little longer than the wall."""
    return float(np.hypot(*np.diff(wall.reshape(-1, 2), axis=0).T).sum())


def is_symmetric(wall: Floats) -> bool:
    points = wall.reshape(-1, 2)[:-1]
    return bool(np.abs(points - points[::-1] * [-1, 1]).max() <= _MIRROR_ROUNDING)


def height_range(wall: Floats) -> tuple[float, float]:
    first, control, last = wall[:-1, 1], wall[:-1, 3], wall[1:, 1]
    turns = (control - first) * (control - last) > 0
    vertices = first[turns] - (control - first)[turns] ** 2 / (first - 2 * control + last)[turns]
    heights = np.concatenate([wall[:, 1], vertices])
    return float(heights.min()), float(heights.max())


def resized(wall: Floats, pieces: int) -> Floats:
    """With more pieces it is the same curve, but for the tip of a symmetric wall whose count becomes odd."""
    old = len(wall) - 1
    if pieces == old:
        return wall
    if is_symmetric(wall):
        left, wanted = np.arange(old / 2), (pieces + 1) // 2
        if pieces % 2 and not old % 2 and len(left) < wanted:
            left = np.append(left, old / 2 - _CAP)
        left = _cuts(wall, np.append(left, old / 2), wanted)
        cuts = np.concatenate([left[:-1] if pieces % 2 else left, old - left[-2::-1]])
    else:
        cuts = _cuts(wall, np.arange(old + 1.0), pieces)
    joints, middles = points_at(wall, cuts), points_at(wall, (cuts[:-1] + cuts[1:]) / 2)
    return through(joints, 2 * middles - (joints[:-1] + joints[1:]) / 2)


def _cuts(wall: Floats, cuts: Floats, pieces: int) -> Floats:
    """Halve the longest piece until there are enough, or keep an even choice of the joints."""
    while len(cuts) <= pieces:
        longest = np.hypot(*np.diff(points_at(wall, cuts), axis=0).T).argmax()
        cuts = np.insert(cuts, longest + 1, cuts[longest : longest + 2].mean())
    return cuts[np.linspace(0, len(cuts) - 1, pieces + 1).round().astype(int)]
