"""What a result was computed with. A seed repeats a result only under the same versions."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("extremal", "numpy", "scipy", "numba", "casadi")}
    return packages | {"python": platform.python_version(), "machine": platform.machine()}
