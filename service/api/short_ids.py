"""The first 8 or more characters of an id stand for the whole of it, on every route."""

from flask import Flask, g, request

from service.api.context import database, owner
from service.api.errors import Refusal
from store import queries


def install(app: Flask) -> None:
    app.before_request(_complete_ids_in_path)


def full_id(given: str, kind: str) -> str:
    """The id of the job or study that a short id stands for. Any other text comes back as it is."""
    matches = queries.ids_beginning(database(), owner(), given, of_studies=kind == "study")
    if len(matches) > 1:
        raise Refusal(404, f"More than one {kind} has an id that begins with {given}. Give more of it.")
    return matches[0] if matches else given


def _complete_ids_in_path() -> None:
    if "owner" not in g or not request.view_args:
        return
    for kind in ("job", "study"):
        if given := request.view_args.get(f"{kind}_id"):
            request.view_args[f"{kind}_id"] = full_id(given, kind)
