"""The problem types, and the ready requests in examples/."""

from functools import cache
from pathlib import Path

from extremal.files.documents import Source
from solver.contracts import Family, ProblemType
from solver.registry import FAMILIES
from store.records import Json

# The wheel holds a copy beside this file; a checkout has only the folder at its root.
_FOLDERS = (Path(__file__).parent / "examples", Path(__file__).parents[2] / "examples")


@cache
def catalogue() -> Json:
    examples = _examples()
    jobs = [example for example in examples if "problem" in example["request"]]
    return {
        "items": [_entry(family, kind, jobs) for family in FAMILIES for kind in family.types],
        "studies": [example for example in examples if example["request"].keys() & {"base", "jobs"}],
    }


def _examples() -> list[Json]:
    folder = next(filter(Path.is_dir, _FOLDERS))
    requests = {path.stem: Source.of(path.read_bytes()).read() for path in sorted(folder.glob("*.json"))}
    return [
        {"id": stem, "title": request.get("name") or stem.replace("-", " ").capitalize(), "request": request}
        for stem, request in requests.items()
    ]


def _entry(family: Family, kind: ProblemType, jobs: list[Json]) -> Json:
    examples = [example for example in jobs if example["request"]["problem"]["type"] == kind.name]
    examples.sort(key=lambda example: example["id"] != kind.name)
    defaults = {one.name: one.default for one in kind.parameters if one.default is not None}
    return {
        "type": kind.name,
        "title": kind.title,
        "statement": kind.statement,
        "parameters": [vars(parameter) for parameter in kind.parameters],
        "strategies": [strategy.name for strategy in family.strategies],
        "takes_accuracy": family.refine is not None,
        "defaults": {
            "problem": {"type": kind.name, **defaults},
            "mesh": {"segments": kind.segments, "knots": kind.knots},
        },
        "request": examples[0]["request"] if examples else {"problem": {"type": kind.name}},
        "examples": examples,
    }
