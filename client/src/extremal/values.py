"""The values of Python, NumPy, pandas and SymPy as JSON."""

import math
import os
import sys
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

from extremal.errors import Refused
from extremal.files.documents import DEFAULT_DEPTH, pointer
from extremal.files.infinities import NOT_A_NUMBER, json_number
from extremal.files.places import Path
from extremal.results.jobs import Job
from extremal.results.trajectories import Trajectory


def plain(value: Any, path: Path = ()) -> Any:
    """A copy. Raises `Refused`, with the field, for what a request cannot hold."""
    if len(path) > DEFAULT_DEPTH:
        raise _refusal(path, f"fields are nested more than {DEFAULT_DEPTH} deep")
    value = _built_in(value, path)
    if isinstance(value, Mapping):
        return {_key(key): plain(item, (*path, _key(key))) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item, (*path, index)) for index, item in enumerate(value)]
    if value is None or isinstance(value, str | int):
        return value
    if not isinstance(value, Real | Decimal):
        raise _refusal(path, f"a {type(value).__name__} cannot be sent: give a number, or a formula as text")
    if math.isnan(value) and not (path and isinstance(path[-1], int)):
        raise _refusal(path, NOT_A_NUMBER)
    return json_number(float(value))


def _is_symbolic(value: Any) -> bool:
    """SymPy is never imported for a caller who has not imported it."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase | sympy.NDimArray)


def _key(key: Any) -> str:
    """The key x(t), as SymPy's users write a state, is its name x."""
    return str(key.func if _is_symbolic(key) and getattr(key, "is_Function", False) else key)


def _built_in(value: Any, path: Path) -> Any:
    if _is_symbolic(value):
        from extremal.symbolic import NoFormula, written

        try:
            return written(value)
        except NoFormula as error:
            raise _refusal(path, str(error)) from None
    if hasattr(value, "toarray"):  # one of SciPy's sparse matrices
        return value.toarray().tolist()
    if isinstance(value, Job):
        return {"job": value.id} if path[-1:] != ("job",) else value.id
    if isinstance(value, Trajectory):
        return {name: column for name, column in value.items() if name not in value.definitions}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "reset_index") and hasattr(value, "columns"):  # a DataFrame
        if path[-2:-1] == ("parameters",):
            return value.to_numpy().tolist()
        return dict((value.reset_index() if value.index.name else value).items())
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        raise _refusal(
            path, "dates and durations have no unit here: give numbers, such as hours from the start"
        )
    return value.tolist() if hasattr(value, "tolist") else value


def _refusal(path: Path, cause: str) -> Refused:
    return Refused(
        f"{pointer(*path) or 'The request'}: {cause}.", [{"pointer": pointer(*path), "detail": cause}]
    )
