"""Which names a user may declare, and what to say about one that nobody declared."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable

from solver.errors import InvalidRequest
from solver.formula import limits
from solver.formula.array_functions import ARRAY_FUNCTIONS
from solver.formula.arrays import split_name
from solver.formula.functions import CONSTANTS, FUNCTIONS, RESERVED
from solver.formula.tokens import AS_TABLE, KEYWORDS, NAME, NO_PDE, normalised

_LISTED = 12
_CHOOSE = "Write where(condition, a, b) to choose between values."
_FOREIGN = {
    **dict.fromkeys(("if", "else", "ifelse", "if_else", "iif", "piecewise"), _CHOOSE),
    **dict.fromkeys(("heaviside", "step"), "Write where(a > 0, 1, 0) for a step."),
    **dict.fromkeys(("inf", "infinity", "nan"), 'Values must be finite. Only a `min` or `max` may be "inf".'),
    "derivative": "A function's slope is y'; a state's is the formula of its `rate`.",
    **dict.fromkeys(("inv", "inverse", "pinv", "linsolve", "mldivide"), "Write solve(M, b) for inv(M) @ b."),
    **dict.fromkeys(
        ("concatenate", "hstack", "vstack", "vertcat", "horzcat", "append"), "Write concat(a, b)."
    ),
    **dict.fromkeys(("array", "matrix"), "Write a vector as [a, b], and a matrix as [[a, b], [c, d]]."),
    **dict.fromkeys(("matmul", "mtimes"), "Write A @ x."),
    "end": "The last entry of x is x[-1], and x[1:] runs to the end.",
    **dict.fromkeys(
        ("int", "integral", "integrate"),
        "Write the integrand alone: as the cost, or as a constraint's `integral`.",
    ),
    **dict.fromkeys(
        ("free", "none", "null"), '"free" stands alone, as a parameter, a time, or a first or last value.'
    ),
    **dict.fromkeys(
        ("sind", "cosd", "tand", "deg2rad", "radians"), "Angles are in radians: write sin(a*pi/180)."
    ),
    **dict.fromkeys(("interp", "interp1", "interp2", "interp1d", "lookup", "spline"), AS_TABLE),
    **dict.fromkeys(
        ("delay", "delayed", "history"), "In a control problem, write x(t - 2) for x as it was 2 earlier."
    ),
    **dict.fromkeys(("laplacian", "laplace", "nabla", "del2", "grad", "div"), NO_PDE),
    **dict.fromkeys(("sat", "saturate"), "Write clip(a, low, high)."),
    "round": "Write floor(a + 0.5) to round.",
}
_SLOPE_SPELLING = re.compile(r"d_?(\w+?)(?:_?d[xt])?|(\w+?)_?(?:p|prime|dot|x|\u0307)")
_BEND_SPELLING = re.compile(r"d[d2]_?(\w+?)(?:_?d[xt]2)?|(\w+?)_?(?:pp|ddot|xx|yy|zz|tt|\u0308)")
_AT_AN_END = re.compile(r"(\w+?)_?(?:(0|i|init|initial|start)|f|F|T|end|final)")
_PARTIAL = re.compile(r"(\w+?)_?(?:xx|yy|zz|xy|tt)")


def check_name(name: str, pointer: str) -> None:
    """Refuses a name that a formula could not refer to."""
    if len(name) > limits.NAME_LENGTH:
        raise InvalidRequest.at(pointer, f"A name has at most {limits.NAME_LENGTH} characters.")
    if not NAME.fullmatch(name) or not NAME.fullmatch(normalised(name)):
        detail = f"{name!r} cannot be a name: use letters, digits and _, and do not start with a digit."
        raise InvalidRequest.at(pointer, detail)
    if normalised(name) in RESERVED or normalised(name) in KEYWORDS:
        detail = f"'{name}' is part of the formula language. Choose another name, such as {name}_1."
        raise InvalidRequest.at(pointer, detail)


def listing(names: Iterable[str]) -> str:
    names = sorted((name.removeprefix("#") for name in names), key=split_name)
    return ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")


def unknown_name(name: str, known: Collection[str], axis: str | None = None) -> str:
    return f"Unknown name '{name}'. {_name_advice(name, known, axis)}"


def unknown_function(name: str, known: Collection[str], tables: Collection[str]) -> str:
    nearest = _nearest(name, [*FUNCTIONS, *ARRAY_FUNCTIONS, *tables])
    advice = f"The functions include {' '.join(sorted(RESERVED))}. A function of data goes under `tables`."
    if nearest:
        advice = f"Did you mean {nearest}? A function of data goes under `tables`."
    return f"Unknown function '{name}'. {_FOREIGN.get(name.lower()) or product_advice(name, known) or advice}"


def _name_advice(name: str, known: Collection[str], axis: str | None) -> str:
    if advice := _derivative_advice(name, known, axis) or _FOREIGN.get(name.lower()):
        return advice
    nearest = _nearest(name, [*(one for one in known if one != axis), *CONSTANTS, *FUNCTIONS])
    guess = f"Did you mean {nearest}?" if nearest else None
    if not (nearest and nearest.lower() == name.lower()):
        guess = _axis_advice(name, known, axis) or product_advice(name, known) or guess
    names = f"Known here: {listing(known)}. " if known else ""
    return (
        f"{guess + ' ' if guess else ''}{names}"
        'Give other names a value, or "free", under `parameters`, or a formula under `definitions`.'
    )


def _derivative_advice(name: str, known: Collection[str], axis: str | None) -> str | None:
    if name in ("dx", "dt", f"d{axis}") and f"{name[1:]}'" not in known:
        return f"Write the integrand alone, without {name}. For a state's derivative write its `rate`."
    spelt = unicodedata.normalize("NFD", name)
    if (match := _PARTIAL.fullmatch(name)) and match[1] in known and name[-2:] != 2 * (axis or "x"):
        return NO_PDE
    for pattern, primes, what in (
        (_BEND_SPELLING, "''", "second derivative"),
        (_SLOPE_SPELLING, "'", "slope"),
    ):
        if (match := pattern.fullmatch(spelt)) and (function := match[1] or match[2]) + primes in known:
            return f"Write {function}{primes} for the {what} of {function}."
    if (match := re.fullmatch(r"(\w+?)_?(?:d?dot|prime)", name)) and match[1] in known:
        return "For a state's derivative write the formula of its `rate`."
    return None


def _axis_advice(name: str, known: Collection[str], axis: str | None) -> str | None:
    """For other spellings of the axis, of its end, and of a value at an end."""
    if axis is None:
        return None
    if name in ("t", "time", "x", "X") and f"{name}'" not in known:
        choice = f' To use {name}, write "variable": "{name}".' if any("'" in one for one in known) else ""
        return f"The independent variable here is {axis}.{choice}"
    match = _AT_AN_END.fullmatch(name)
    if axis in known and (name == "T" or (match and match[1].lower() == "t" and not match[2])):
        return "If it is the final time, write tf."
    if match and match[1] in known and match[1] != axis:
        which, time = ("first", "0") if match[2] else ("last", "tf")
        return f"If it is the {which} value of {match[1]}, write {match[1]} at that {axis}, as in {match[1]}({time})."
    return None


def _nearest(name: str, candidates: Iterable[str]) -> str | None:
    """A likely misspelling. Names that differ in an index or a suffix, as x, x1 and x_max do, are other things."""
    lowered = {candidate.lower(): candidate for candidate in sorted(candidates)}
    word = name.lower()
    alike = [one for one in lowered if one == word or not _is_variant(word, one)]
    matches = difflib.get_close_matches(word, alike, n=1)
    return lowered[matches[0]] if matches else None


def _is_variant(a: str, b: str) -> bool:
    short, long = sorted((a, b), key=len)
    indexed = a.rstrip("0123456789_") == b.rstrip("0123456789_")
    return indexed or len(short) < 3 or short in long.split("_")


def product_advice(name: str, known: Collection[str]) -> str | None:
    """Advice for names run together, as in `xy`, `mgy` or `sinx`."""
    if 1 < len(name) <= 4 and all(letter in known or letter == "π" for letter in name):
        return f"Write {'*'.join(name)} for a product."
    for cut in range(1, len(name)):
        head, tail = name[:cut], name[cut:]
        if head in RESERVED and tail in known:
            return f"Write {head}({tail})."
        if (head in known or head == "pi") and (tail in known or tail in RESERVED):
            return f"Write {head}*{tail} for a product."
    return None
