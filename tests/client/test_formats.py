import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extremal.files.decoding import DocumentError
from extremal.files.documents import Source

REQUEST = {
    "name": "Café θ # 1, // or /* 2 */",
    "problem": {
        "states": {"y": {"rate": "max(on, y')", "max": "inf"}, "on": {"initial": -0.5, "min": 0.001}},
        "constraints": [{"path": "y", "max": 10}, {"final": "no", "equals": 5}],
        "fit": {"t": [1, 2], "y": [None, 3]},
    },
}
TEXTS = {
    "json5": """// A comment, with "quotes" and it's: [brackets
{name: 'Café θ # 1, // or /* 2 */', /* and
  another */ "problem": {
  states: {y: {rate: 'max(on, y\\')', max: "inf",}, on: {initial: -.5, min: 1e-3}},
  constraints: [{"path": "y", "max": +10},
    {final: "no",
     equals: 5.}, // last
  ],
  fit: {t: [1, 2], y: [null, 3]}}}
""",
    "yaml": """# A comment
name: "Café θ # 1, // or /* 2 */"
problem:
  states: {y: {rate: "max(on, y')", max: .inf}, on: {initial: -.5, min: 1e-3}}
  constraints: [{path: y, max: 010},
    {final: no,
     equals: 5.}]
  fit:
    t: [1, 2]
    y:
      - .nan
      - 3
""",
    "toml": """name = 'Café θ # 1, // or /* 2 */'  # it's [a comment
[[problem.constraints]]
path = '''y'''
max = 10
[[problem.constraints]]
final = "no"
"equals" = 5.0
[problem]
states.y = {rate = "max(on, y')", max = inf}
states.on = {initial = -0.5, min = 1e-3}
fit = {t = [1, 2], y = [nan, 3]}
""",
}


@pytest.mark.parametrize("format", TEXTS)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_each_format_is_recognised_and_keeps_its_lines(format, encoding, newline):
    source = Source.of(TEXTS[format].replace("\n", newline).encode(encoding))
    assert (source.format, source.read()) == (format, REQUEST)
    assert list(source.read()["problem"]["states"]) == ["y", "on"]
    assert source.line_of("/problem/constraints/1/equals") == 7
    assert source.line_of("/problem/states/on/rate") == source.line_of("/problem/states/on/min")


@pytest.mark.parametrize(
    ("format", "text", "value"),
    [
        ("json5", "{a: 'x + \\\ny // z', b: \"u \\\n* 2\",\n last: 1}", {"a": "x + y // z", "b": "u * 2"}),
        ("json5", "{a: \"y\\'^2 \\x41 \\\\'\",\n\n\n last: 1}", {"a": "y'^2 A \\'"}),
        (
            "json5",
            "{a: Infinity,\n b: [-Infinity, NaN, 0x1F],\n\n last: 1}",
            {"a": "inf", "b": ["-inf", None, 31]},
        ),
        ("yaml", "a:\n\t\n  b: 2\nlast: 1\n \t# end\n\t", {"a": {"b": 2}}),
        ("toml", "a = {  # {\n  b = [1, {c = '#,}'}],\n}\nlast = 1", {"a": {"b": [1, {"c": "#,}"}]}}),
    ],
)
def test_the_rarer_forms_of_each_standard_are_read(format, text, value):
    source = Source(text, format)
    assert source.read() == value | {"last": 1}
    assert source.line_of("/last") == 4


@pytest.mark.parametrize(
    ("format", "text", "cause"),
    [
        ("json5", "{a: 1,\n a: 2}", 'column 2: duplicate key "a"'),
        ("json5", "{a: 1,\n b: .5, g: 9,8}", "column 14: a decimal comma"),
        ("json5", "{a: 1,\n /* open}", "never closed"),
        ("json5", "{a: 1,\n # note\n}", "starts with //"),
        ("json5", "{a: 1,\n b: 'open}", "quote"),
        ("json5", "{a:\n" + "[" * 5000, "nested more than 32"),
        ("json5", "{a: 1,\n g: NaN}", "leave the field out"),
        ("json5", '{a: 1,\n fit: "data\\cooling.csv"}', "write it twice"),
        ("toml", "a = {\nb = 1 c = 2\n}", "expected a comma"),
        ("yaml", "θθθθθθ: 1\nθθθθθθ: 2", "column 1: duplicate key"),
        ("yaml", "a: &x [1]\nb: *x", "an alias"),
        ("yaml", "a: 1\nb: !!python/name:os.getcwd ''", "a tag"),
        ("yaml", "a:\n\tb: 1", "a tab"),
        ("yaml", "a:\n\u00a0\u00a0b: 1", "non-breaking"),
        ("yaml", "a:\n  b:\u00a01\n  c: 2", "non-breaking"),
        ("yaml", "a: 1\n  b: 2", "check the indentation"),
        ("yaml", "a: 1\nb: {g: 9,8}", "decimal point"),
        ("yaml", "a: 1\nb: {rate: max(x, y)}", "formula with a comma in quotes"),
        ("yaml", "a: 1\n---\nb: 2", "a second document"),
        ("yaml", "a: 1\ng: .nan", "NaN may stand only in a list"),
        ("yaml", "a: 1\ng: 1e999", "too large"),
        ("yaml", 'a: 1\ng: "\\0"', "\\u0000"),
        ("yaml", "a:\n  " + "[" * 500, "nested more than 32"),
        ("yaml", "a:\n  " + "- " * 5000, "nested more than 32"),
        ("toml", "a = 1\nb =\u00a02", "non-breaking"),
        ("toml", "a = 1\n```", "Markdown"),
        ("toml", "a = 1\na = 2\n", "duplicate key"),
        ("toml", "a = 1\ng = 9,8", "decimal point"),
        ("toml", "a = 1\nrate = u", "straight quotes"),
        ("toml", "a = 1\ng = nan", "NaN may stand only in a list"),
        ("toml", "a = 1\ng = 1e999", "too large"),
        ("toml", "a = 1\ng = " + "9" * 5000, "too large"),
        ("toml", 'a = 1\ng = "\\u0000"', "\\u0000"),
        ("toml", "a = 1\nb = " + "[" * 5000, "nested more than 32"),
        ("toml", "a = 1\nb = " + "{b = " * 5000, "nested more than 32"),
        ("toml", "a = 1\n" + "b." * 5000 + "b = 1", "nested more than 32"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_named_with_its_line(format, text, cause):
    with pytest.raises(DocumentError) as raised:
        Source(text, format).read()
    assert cause in str(raised.value)
    assert raised.value.line == 2


def test_the_slower_formats_hold_a_bounded_number_of_values():
    with pytest.raises(DocumentError, match="more than 250,000 values"):
        Source("a: [" + "1," * 250_001 + "]", "yaml").read()


def is_json(value):
    if isinstance(value, dict | list):
        return all(map(is_json, value.values() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str) or math.isfinite(value)


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(
    st.sampled_from(list(TEXTS)),
    st.integers(0, 260),
    st.integers(0, 3),
    st.text("{}[]\"',:=#/*&!\\-1e.\n\t\0 ", max_size=3),
)
def test_a_damaged_file_is_read_or_refused_cleanly(format, place, cut, patch):
    source = Source(TEXTS[format][:place] + patch + TEXTS[format][place + cut :], format)
    with suppress(DocumentError):
        assert is_json(source.read())
        assert all(1 <= line <= 16 for line in source.lines.values())
