"""Which names a user may declare, and what to say about one that nobody declared."""

import difflib
import re
from collections.abc import Collection, Iterable

from solver.errors import InvalidRequest
from solver.formula import limits
from solver.formula.functions import CONSTANTS, FUNCTIONS, RESERVED
from solver.formula.tokens import KEYWORDS, NAME, normalised

_LISTED = 12
_CHOOSE = "Write where(condition, a, b) to choose between values."
_FOREIGN = {
    **dict.fromkeys(("if", "else", "ifelse", "if_else", "iif", "piecewise"), _CHOOSE),
    **dict.fromkeys(("heaviside", "step"), "Write where(a > 0, 1, 0) for a step."),
    **dict.fromkeys(("inf", "infinity", "nan"), "Values must be finite: leave a limit out to have none."),
    **dict.fromkeys(("diff", "derivative"), "A function's slope is written with a prime, as in y'."),
    **dict.fromkeys(("int", "integral", "integrate"), "Write the integrand alone."),
    **dict.fromkeys(("free", "none", "null"), "Leave a value out to make it free; a free time is a range."),
    **dict.fromkeys(
        ("sind", "cosd", "tand", "deg2rad", "radians"), "Angles are in radians: write sin(a*pi/180)."
    ),
    "round": "Write floor(a + 0.5) to round.",
}
_SLOPE_SPELLING = re.compile(r"d_?(\w+?)(?:_?d[xt])?|(\w+?)_?(?:p|prime|dot|x|\u0307)")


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
    names = sorted(name.removeprefix("#") for name in names)
    return ", ".join(names[:_LISTED]) + (", ..." if len(names) > _LISTED else "")


def unknown_name(name: str, known: Collection[str]) -> str:
    return f"Unknown name '{name}'. {_name_advice(name, known)}"


def unknown_function(name: str, known: Collection[str]) -> str:
    nearest = _nearest(name, FUNCTIONS)
    advice = f"Did you mean {nearest}?" if nearest else f"The functions include {' '.join(sorted(RESERVED))}."
    return f"Unknown function '{name}'. {_FOREIGN.get(name.lower()) or product_advice(name, known) or advice}"


def _name_advice(name: str, known: Collection[str]) -> str:
    if match := _SLOPE_SPELLING.fullmatch(name.replace("ẏ", "ydot")):
        slope = f"{match[1] or match[2]}'"
        if slope in known:
            return f"Write {slope} for the slope of {slope[:-1]}."
    if name in ("dx", "dt"):
        return f"Write the integrand alone, without {name}."
    if name in ("t", "time") and "x" in known and any(other.endswith("'") for other in known):
        return "The independent variable is always x, even where it stands for time."
    if advice := _FOREIGN.get(name.lower()):
        return advice
    nearest = _nearest(name, [*known, *CONSTANTS, *FUNCTIONS])
    guess = f"Did you mean {nearest}?" if nearest else None
    if not (nearest and nearest.lower() == name.lower()):
        guess = product_advice(name, known) or guess
    names = f"Known here: {listing(known)}. " if known else ""
    return (
        f"{guess + ' ' if guess else ''}{names}Give other names a value under `parameters` or `definitions`."
    )


def _nearest(name: str, candidates: Iterable[str]) -> str | None:
    lowered = {candidate.lower(): candidate for candidate in sorted(candidates)}
    matches = difflib.get_close_matches(name.lower(), lowered, n=1)
    return lowered[matches[0]] if matches else None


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
