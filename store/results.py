"""A result's tables are kept apart from the rest of it, so that a list of jobs does not read them."""

from typing import Any

from store.records import Json

_BULKY = ("costates", "feedback")  # these share the column `more` with the scenarios' tables
_OF_A_SCENARIO = ("solution", "fit", "costates")


def split(result: Json | None) -> tuple[Json | None, Json]:
    """The result without its tables, and those by their columns in `solutions`."""
    if result is None:
        return None, {}
    rest, more = _parted(result, _BULKY)
    tables = {"found": rest.pop("solution", None), "exact": None, "fit": rest.pop("fit", None)}
    if rest.get("exact") is not None:
        rest["exact"] = dict(rest["exact"])
        tables["exact"] = rest["exact"].pop("solution", None)
    if "scenarios" in rest:
        parts = {name: _parted(entry, _OF_A_SCENARIO) for name, entry in rest["scenarios"].items()}
        rest["scenarios"] = {name: small for name, (small, _) in parts.items()}
        more["scenarios"] = {name: large for name, (_, large) in parts.items()}
    return rest, tables | {"more": more or None}


def joined(row: Any) -> Json | None:
    """The whole result, from a row that has `result` and the columns of `solutions`."""
    if row.result is None:
        return None
    more = row.more or {}
    result: Json = {**row.result, "solution": row.found, **more}
    if result.get("exact") is not None:
        result["exact"] = {**result["exact"], "solution": row.exact}
    if row.fit is not None:
        result["fit"] = row.fit
    if "scenarios" in more:
        result["scenarios"] = {
            name: entry | more["scenarios"][name] for name, entry in row.result["scenarios"].items()
        }
    return result


def _parted(fields: Json, keys: tuple[str, ...]) -> tuple[Json, Json]:
    """The fields without these keys, and those with them."""
    taken = {key: fields[key] for key in keys if key in fields}
    return {key: value for key, value in fields.items() if key not in taken}, taken
