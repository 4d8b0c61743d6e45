"""A job's feedback law as a source file that needs nothing of ours, in C, Python or MATLAB.

Each file is a template with one table of numbers. Names enter only as ASCII identifiers, in comments and lists.
"""

import textwrap
from collections.abc import Mapping, Sequence
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

import numpy as np

from service.api.analysis.exports import identifiers

# It stands for a missing bound. Unlike an infinity, it survives interpolation and is a literal in every language.
_UNBOUNDED = 1e300
_WIDTH = 100


class Language(NamedTuple):
    media_type: str
    comment: str  # what begins each line of the description
    row: str  # the format of a row of the table
    continuation: str  # what ends a line within a row


LANGUAGES = {
    "c": Language("text/x-c", " * ", "    {{{}}},", ""),
    "py": Language("text/x-python", "", "    ({}),", ""),
    "m": Language("text/x-matlab", "% ", "    {};", " ..."),
}


def controller_file(feedback: Mapping[str, Any], extension: str) -> bytes:
    language, table = LANGUAGES[extension], _table(feedback)
    states, controls = (identifiers(feedback[group]) for group in ("states", "controls"))
    template = Template((files(__name__) / f"controller.{extension}.in").read_text("ascii"))
    description = _description(feedback, states, controls)
    return template.substitute(
        description="\n".join((language.comment + line).rstrip() for line in description),
        states=len(states),
        controls=len(controls),
        state_names=repr(tuple(states)),
        control_names=repr(tuple(controls)),
        times=len(table) - 1,
        table="\n".join(_row(row, language) for row in table.tolist()),
    ).encode("ascii")


def _description(feedback: Mapping[str, Any], states: Sequence[str], controls: Sequence[str]) -> list[str]:
    after = (
        "After the end it holds the final state at rest, with constant gains."
        if feedback["hold"]
        else "After the end it keeps the last reference and gains, though the final state is not one of rest."
    )
    paragraphs = [
        "A tracking controller from Extremal: u = u_ref(t) - K(t) (x - x_ref(t)), clipped to the bounds.",
        f"x holds, in this order: {', '.join(states)}.",
        f"u holds, in this order: {', '.join(controls)}.",
        f"The solution runs from t = {feedback['t'][0]:.9g} to {feedback['t'][-1]:.9g}. {after}",
        "A row of the table holds t, x_ref, x_ref halfway to the next row, u_ref, the lower bounds, the upper "
        "bounds, and K for one control after another. Between rows x_ref is a parabola and the rest is linear. "
        "Two rows with one time are the sides of a jump. The last row is for the time after the end.",
    ]
    return "\n\n".join(textwrap.fill(paragraph, _WIDTH) for paragraph in paragraphs).split("\n")


def _table(feedback: Mapping[str, Any]) -> np.ndarray:
    states, controls, reference = feedback["states"], feedback["controls"], feedback["reference"]
    count, bounds, hold = len(feedback["t"]), feedback["bounds"], feedback["hold"]

    def rows(controls_at: Mapping[str, Any], gains: Mapping[str, Any]) -> np.ndarray:
        columns = [
            feedback["t"],
            *(reference[x] for x in states),
            *([*feedback["midpoints"][x], reference[x][-1]] for x in states),
            *(controls_at[u] for u in controls),
            *(bounds[u]["min"] or -_UNBOUNDED for u in controls),
            *(bounds[u]["max"] or _UNBOUNDED for u in controls),
            *(gains[u][x] for u in controls for x in states),
        ]
        return np.column_stack([np.broadcast_to(np.array(column, float), count) for column in columns])

    table = rows(reference, feedback["gains"])
    return np.vstack([table, (rows(hold["controls"], hold["gains"]) if hold else table)[-1]])


def _row(values: Sequence[float], language: Language) -> str:
    """A long row is broken into lines, since compilers limit their length."""
    each_line = 100
    lines = (", ".join(map(repr, values[at : at + each_line])) for at in range(0, len(values), each_line))
    return language.row.format(f",{language.continuation}\n     ".join(lines))
