"""Every example of a problem over curves comes out at its known answer."""

import json
from pathlib import Path

import pytest

from solver.driver import solve

FOLDER = Path(__file__).parents[3] / "examples"
TYPES = ("brachistochrone", "ramm", "newton", "newton-temperature", "variational")
DOCUMENTS = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in FOLDER.glob("*.json")}
# What each example's mesh costs, as a share of the exact value.
MESH_ERRORS = {
    "brachistochrone": 3.1e-3,
    "brachistochrone-dipping": 4e-4,
    "ramm": 4.9e-3,
    "newton": 2.1e-3,
    "newton-temperature": 3e-6,
    "newton-temperature-fifth-body": 2e-4,
    "variational": 3e-4,
    "variational-beam": 1e-8,
    "variational-layers": 1e-8,
    "variational-sliding-end": 1e-8,
    "variational-brachistochrone": 2e-4,
    "variational-dido": 5e-4,
    "variational-monotone-fit": 1e-5,
    "variational-obstacle": 5e-4,
    "variational-refraction": 1e-6,
    "variational-soap-film": 2e-5,
    "variational-torsion": 2e-4,
    "variational-two-functions": 1e-4,
}


@pytest.mark.parametrize(
    "name",
    sorted(name for name, document in DOCUMENTS.items() if document.get("problem", {}).get("type") in TYPES),
)
def test_example(name):
    outcome = solve(DOCUMENTS[name] | {"solver": {"seed": 1}})
    assert outcome.error is None
    exact = outcome.result["exact"]
    assert exact["relative_error"] < MESH_ERRORS[name]
    if exact["solution"]:
        span = max(max(column) - min(column) for key, column in exact["solution"].items() if key != "x")
        assert exact["max_deviation"] < 0.05 * span
