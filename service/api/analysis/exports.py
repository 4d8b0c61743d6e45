"""Tables as CSV and MATLAB files."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.io import savemat

from solver.formula.arrays import entry_names, grouped, split_name

Columns = Mapping[str, Sequence[Any]]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_MATLAB_NAME_LENGTH = 63
_MATLAB_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|while"
)


def csv_file(columns: Columns) -> bytes:
    """Numbers are written with the shortest digits that read back exactly; a missing value is empty."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    written = text.getvalue()
    # Excel needs the mark to read anything beyond ASCII, and simple readers trip over it.
    return written.encode("utf-8" if written.isascii() else "utf-8-sig")


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon, a spreadsheet also starts a cell after each one.
    value = re.sub(r"([;\t\r\n])(?=[\s\"]*[=+@-])", r"\1'", value)
    return "'" + value if value.lstrip().startswith(_FORMULA_STARTS) else value


def mat_file(columns: Columns, extras: Mapping[str, Any] | None = None) -> bytes:
    """A column vector for each scalar, and a matrix of rows × size for each vector.

    One of the `extras` that has a column's name gives way to it, and ends in an underscore.
    """
    variables = struct(columns)
    for name, value in (extras or {}).items():
        while name in variables:
            name += "_"
        variables[name] = value
    file = io.BytesIO()
    savemat(file, variables, oned_as="column", long_field_names=True)
    return file.getvalue()


def struct(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Numbers or columns as arrays, under names that MATLAB takes."""
    arrays = joined(columns)
    names = matlab_names(arrays)
    return {names[name]: values for name, values in arrays.items()}


def explanations(result: Mapping[str, Any]) -> dict[str, Any]:
    """What a MAT file holds beside its columns. A null is NaN."""
    slopes = {key.removeprefix("problem."): value for key, value in result.get("sensitivities", {}).items()}
    structs = {"parameters": result.get("parameters"), "sensitivities": slopes}
    if result.get("costates"):
        structs["costates"] = {"t": result["solution"]["t"], **result["costates"]}
    found = {name: struct(entries) for name, entries in structs.items() if entries}
    if feedback := result.get("feedback"):
        found["feedback"] = _feedback_struct(feedback)
    return {"objective": np.array(result["objective"], float), **found}


def _feedback_struct(feedback: Mapping[str, Any]) -> dict[str, Any]:
    """`gains` is times × controls × states, and `x` and `u` are the reference."""
    states, controls = feedback["states"], feedback["controls"]
    return {
        "t": np.array(feedback["t"]),
        "gains": np.transpose([[feedback["gains"][u][x] for x in states] for u in controls], (2, 0, 1)),
        "x": np.transpose([feedback["reference"][x] for x in states]),
        "u": np.transpose([feedback["reference"][u] for u in controls]),
        "states": np.array(identifiers(states), object),
        "controls": np.array(identifiers(controls), object),
    }


def identifiers(names: Sequence[str]) -> list[str]:
    """Distinct ASCII names that are safe in any source file. The entry x[0] becomes x_0."""
    safe = matlab_names(names)
    return [safe[name] for name in names]


def joined(columns: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Numbers or columns by name, with x[0], x[1]... as one array x, if no entry is missing. Their axes come last."""
    arrays = {}
    for name, group in grouped(columns).items():
        shape = tuple(index + 1 for index in split_name(group[-1])[1])
        values = np.array([columns[entry] for entry in group], float)
        if group == entry_names(name, shape):
            arrays[name] = (
                np.moveaxis(values, 0, -1).reshape(values.shape[1:] + shape) if shape else values[0]
            )
        else:
            arrays |= dict(zip(group, values, strict=True))
    return arrays


def matlab_names(names: Iterable[str]) -> dict[str, str]:
    """Valid and distinct variable names. One that is valid already is never changed."""
    wanted = {name: _matlab_name(name) for name in names}
    chosen = {name: name for name, valid in wanted.items() if name == valid}
    for name in sorted(wanted.keys() - chosen.keys()):
        candidate, copies = wanted[name], 1
        while candidate in chosen.values():
            copies += 1
            candidate = f"{wanted[name][: _MATLAB_NAME_LENGTH - 5]}_{copies}"
        chosen[name] = candidate
    return chosen


def _matlab_name(name: str) -> str:
    spelt = "".join(map(_spelling, unicodedata.normalize("NFKD", name)))
    if not spelt[:1].isalpha():
        spelt = "x" + spelt
    return spelt + "_" if _MATLAB_KEYWORDS.fullmatch(spelt) else spelt[:_MATLAB_NAME_LENGTH]


def _spelling(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character
    if character == "]":
        return ""
    if character == "'":
        return "_prime"
    words = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if words[:1] == ["GREEK"] and "LETTER" in words:
        return words[-1].capitalize() if "CAPITAL" in words else words[-1].lower()
    return "" if unicodedata.combining(character) else "_"
