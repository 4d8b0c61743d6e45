"""How requests differ, in the dotted names that a study's `vary` uses."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

Document = Mapping[str, Any]


def flattened(document: Document, prefix: str = "") -> dict[str, Any]:
    """Lists are values, and so is `solver.start`."""
    flat: dict[str, Any] = {}
    for name, value in document.items():
        if isinstance(value, dict) and value and prefix + name != "solver.start":
            flat |= flattened(value, f"{prefix}{name}.")
        else:
            flat[prefix + name] = value
    return flat


def settings_of(request: Document) -> dict[str, Any]:
    """Everything that can change a result."""
    return flattened(
        {name: value for name, value in request.items() if name not in ("name", "description", "tags")}
    )


def differing(settings: Sequence[Document]) -> list[str]:
    names = dict.fromkeys(name for one in settings for name in one)
    return [name for name in names if any(one.get(name) != settings[0].get(name) for one in settings)]


def goal_of(request: Document) -> str:
    return request["problem"].get("goal", "minimize").replace("ise", "ize")


def sign_of(request: Document) -> int:
    return -1 if goal_of(request) == "maximize" else 1


def problem_of(request: Document) -> Any:
    """The problem, less what only concerns how it was typed."""
    problem = {**request["problem"], "goal": goal_of(request)}
    problem.setdefault("combine", "sum")
    problem.pop("outputs", None)
    if "time" in problem:
        problem["time"] = {"start": 0, **problem["time"]}
    return _canonical({name: value for name, value in problem.items() if value not in ({}, [])})


def _canonical(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _canonical(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_canonical(item) for item in value]
    return "".join(value.split()).replace("**", "^") if isinstance(value, str) else value


def label_of(values: Document) -> str:
    return ", ".join(f"{name} = {_shortened(_written(value))}" for name, value in values.items())


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def _written(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
