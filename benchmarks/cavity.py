"""Reflections a second: the search's vectorised tracer, the independent one, and the same work in NumPy."""

import argparse
from time import process_time

import numpy as np

from benchmarks.reporting import figure, table
from solver.cavity.model.tracer import Sample, trace
from solver.cavity.model.wall import resized, through
from solver.cavity.verify import particles
from solver.kernels.jit import Floats
from solver.kernels.rng import seeded

_MOST_REFLECTIONS = 1000
_BATCH = 32_768  # smaller batches spend their time on the last few particles, and larger ones leave the cache
_PARABOLAS = through(
    np.array([[-0.5, 0], [0, 2**0.5], [0.5, 0]]), np.array([[-0.5, 0.5**0.5], [0.5, 0.5**0.5]])
)
WALLS = {
    "Double parabola": _PARABOLAS,
    "Four lines": through(np.array([[-0.5, 0], [-0.7525, 0.2228], [0, 1.0215], [0.7525, 0.2228], [0.5, 0]])),
    "Double parabola in 12 arcs": resized(_PARABOLAS, 12),
}


def vectorised(wall: Floats, rays: int) -> tuple[float, float]:
    resistance, _, reflections = trace(wall, Sample(rays, 0.5, 0.3, 1.0, _MOST_REFLECTIONS))
    return resistance, reflections


def independent(wall: Floats, rays: int) -> tuple[float, float]:
    sides = np.full(particles.BLOCKS, max(1, round((rays / 2 / particles.BLOCKS) ** 0.5)))
    blocks = np.zeros((len(sides), 5))
    particles.sample_blocks(particles.centred(wall), sides, 0, np.inf, seeded(0), blocks)
    return blocks[:, particles.MEAN].mean(), blocks[:, particles.FLIGHTS].sum() - 2 * sides @ sides


def with_numpy(wall: Floats, rays: int) -> tuple[float, float]:
    batches = np.array_split(np.arange(rays), max(1, rays // _BATCH))
    total, reflections = np.sum([_numpy_batch(wall, numbers, rays) for numbers in batches], axis=0)
    return 0.75 * total / rays, reflections


def _numpy_batch(wall: Floats, numbers: Floats, rays: int) -> tuple[float, int]:
    """The vectorised tracer's method, on the particles that are still inside."""
    x, y = (numbers * (5**0.5 - 1) / 2 + 0.3) % 1 - 0.5, np.zeros(len(numbers))
    vx = entry_vx = 2 * (numbers + 0.5) / rays - 1
    vy = entry_vy = np.sqrt(1 - vx**2)
    total, reflections = 0.0, 0
    for _ in range(_MOST_REFLECTIONS):
        way, tx, ty = _numpy_hits(wall, x, y, vx, vy)
        inside = way < np.inf
        total += (1 - vx * entry_vx - vy * entry_vy)[~inside].sum()
        x, y, vx, vy, entry_vx, entry_vy, way, tx, ty = (
            each[inside] for each in (x, y, vx, vy, entry_vx, entry_vy, way, tx, ty)
        )
        if not len(x):
            break
        along = 2 * (vx * tx + vy * ty) / (tx * tx + ty * ty)
        x, y, vx, vy = x + way * vx, y + way * vy, along * tx - vx, along * ty - vy
        reflections += len(x)
    return total, reflections


@np.errstate(all="ignore")
def _numpy_hits(wall: Floats, x: Floats, y: Floats, vx: Floats, vy: Floats) -> Floats:
    hits, offset = np.full((3, len(x)), np.inf), y * vx - x * vy
    for (x0, y0, cx, cy), (x1, y1) in zip(wall[:-1], wall[1:, :2], strict=True):
        first, middle, last = (px * vy - py * vx + offset for px, py in ((x0, y0), (cx, cy), (x1, y1)))
        slope, root = middle - first, np.sqrt(middle * middle - first * last)
        w = np.where(slope > 0, -first / (slope + root), (root - slope) / (last - middle - slope))
        tx, ty = cx - x0 + w * (x0 - 2 * cx + x1), cy - y0 + w * (y0 - 2 * cy + y1)
        way = (x0 + w * (cx - x0 + tx) - x) * vx + (y0 + w * (cy - y0 + ty) - y) * vy
        nearer = (w >= 0) & (w <= 1) & (way > -1e-12) & (way < hits[0])
        hits = np.where(nearer, (way, tx, ty), hits)
    return hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    rays, repeats = (50_000, 1) if parser.parse_args().quick else (1_000_000, 3)
    rows = []
    for name, wall in WALLS.items():
        speeds, values = [], []
        for tracer in (vectorised, independent, with_numpy):
            tracer(wall, 1)
            seconds = []
            for _ in range(repeats):
                began = process_time()
                value, reflections = tracer(wall, rays)
                seconds.append(process_time() - began)
            speeds.append(reflections / min(seconds) / 1e6)
            values.append(value)
        rows.append(
            [name, *map(figure, speeds), f"{figure(speeds[0] / speeds[2])}×", f"{np.ptp(values):.0e}"]
        )
    print(f"Millions of reflections a second, on about {rays:,} particles.\n")
    table(["Wall", "Vectorised", "Independent", "NumPy", "Vectorised / NumPy", "Spread of the values"], *rows)


if __name__ == "__main__":
    main()
