import codecs
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from extremal.files.decoding import DocumentError
from extremal.files.documents import Source

DOCUMENT = {"name": "θ → 90°, 🙂", "problem": {"type": "ramm", "b": 2.5}}
TEXT = json.dumps(DOCUMENT, indent=2, ensure_ascii=False)


def read_document(data, charset=None):
    return Source.of(data, "json", charset).read()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_saved_forms_read_alike(encoding, mark, newline):
    assert read_document((mark + TEXT.replace("\n", newline)).encode(encoding)) == DOCUMENT


@pytest.mark.parametrize(
    ("second_line", "column", "cause"),
    [
        ('"g": 9,8}', 8, "decimal comma"),
        ('"a": 2}', 1, 'duplicate key "a"'),
        ('"\\u0061": 2}', 1, 'duplicate key "a"'),
        ('"b": {"a": 1, "c": "a", "c": 2}}', 25, 'duplicate key "c"'),
        ('"g": NaN}', 6, "NaN is not a JSON number"),
        ('"g": -Infinity}', 6, "-Infinity is not a JSON number"),
        ('"g": Inf}', 6, "not finite"),
        ('"g": 1e999}', 6, "too large"),
        ('"g": ' + "9" * 5000 + "}", 6, "too large"),
        ('// note\n"g": 1}', 1, "comment"),
        ('"g": 1 % note\n}', 8, "comment"),
        ("“g”: 1}", 1, "typographic quotation mark"),
        ("'g': 1}", 1, "single quote"),
        ("g: 1}", 1, "field name in double quotes"),
        ('"g": −1}', 6, "typographic minus"),
        ('"g":\u00a01}', 5, "non-breaking space"),
        ('"g": .5}', 6, "digit before its point"),
        ('"g": 5.}', 7, "digit after its point"),
        ('"g": True}', 6, "true, false and null"),
        ('"g": "\\sqrt"}', 7, "backslash"),
        ('"g": "a\\u0000"}', 6, "\\u0000"),
        ('"g": "\\ud800"}', 6, "\\ud800"),
        ('"g": 1 "h": 2}', 8, "expected a comma"),
        ('"g": 1}{}', 8, "after the end"),
        ('"g": 1', 7, "ends before"),
        ('"g": ' + "[" * 5000, 37, "nested more than 32 deep"),
    ],
    ids=lambda value: str(value)[:20],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_slip_is_named_with_its_place(second_line, column, cause, encoding):
    with pytest.raises(DocumentError) as raised:
        read_document(('{"a": 1,\r\n' + second_line).encode(encoding))
    assert cause in raised.value.cause
    assert str(raised.value).startswith(f"line 2, column {column}: ")


@pytest.mark.parametrize("text", ['{\n"a": 1,}', '{\n"a": [1, 2, ]}'])
def test_a_trailing_comma(text):
    with pytest.raises(DocumentError, match=r"line 2, column \d+: a trailing comma"):
        read_document(text.encode())


def test_a_legacy_code_page_is_read_only_when_declared():
    data = '{\n"name": "90°"}'.encode("cp1252")
    with pytest.raises(DocumentError, match=r"line 2, column 12: byte 0xB0 .* save the file as UTF-8"):
        read_document(data)
    assert read_document(data, charset="windows-1252") == {"name": "90°"}


@pytest.mark.parametrize("data", [b"", b" \r\n", codecs.BOM_UTF8, codecs.BOM_UTF16_LE])
def test_an_empty_document(data):
    with pytest.raises(DocumentError, match="empty"):
        read_document(data)


def test_brackets_and_escapes_inside_text_are_only_text():
    document = {"a": "[{" * 100 + '"', "b": "\\u0000 NaN", "c": "🙂"}
    assert read_document(json.dumps(document).encode()) == document


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.integers(0, len(TEXT)),
    st.integers(0, 3),
    st.binary(max_size=3) | st.text('{}[]",:\\-1e.N').map(str.encode),
)
def test_a_damaged_file_is_read_or_refused_cleanly(place, cut, patch):
    data = TEXT.encode()
    data = data[:place] + patch + data[place + cut :]
    with suppress(DocumentError):
        assert read_document(data) == json.loads(data)
