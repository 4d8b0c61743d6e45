"""From a file's bytes to its text, and errors that name a place in that text."""

import codecs
import json
import re
from contextlib import suppress

from extremal.errors import Refused

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGE = re.compile(r"(?i)iso-8859-(1|2|7|15)|latin-?1|(windows-|cp)125[0-8]")
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_END_OF_FILE = "\x1a"  # DOS tools end a file with it
TOO_LARGE = "this number is too large: the limit is about 1e308"


class DocumentError(Refused):
    """`str()` gives the place and the cause. Lines and columns count from 1."""

    def __init__(self, cause: str, text: str, offset: int) -> None:
        lines = re.split(r"\r\n|\r|\n", text[:offset])
        self.cause, self.offset, self.line, self.column = cause, offset, len(lines), len(lines[-1]) + 1
        super().__init__(f"line {self.line}, column {self.column}: {cause}")


def decode(data: bytes, charset: str | None = None) -> str:
    """With every line ending in a line feed. A legacy code page is read only if `charset` declares it."""
    # A file that was converted twice has a second mark.
    text = _characters(data, charset).lstrip("\ufeff").removesuffix(_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _characters(data: bytes, charset: str | None) -> str:
    mark, encoding = next((pair for pair in _MARKS if data.startswith(pair[0])), (b"", None))
    encoding = encoding or json.detect_encoding(data)
    body = data[len(mark) :]
    try:
        return body.decode(encoding)
    except UnicodeDecodeError as error:
        if charset and not mark and _CODE_PAGE.fullmatch(charset):
            with suppress(UnicodeDecodeError):
                return body.decode(charset)
        good = body[: error.start].decode(encoding)
        cause = f"byte 0x{body[error.start]:02X} is not valid {encoding.upper()}"
        if encoding == "utf-8":
            cause += ", so this is probably a legacy code page such as Windows-1252"
        raise DocumentError(f"{cause}: save the file as UTF-8", good, len(good)) from None


def text_fault(value: str) -> str | None:
    found = _UNSTORABLE.search(value)
    return found and f"this text holds \\u{ord(found[0]):04x}, which is not a usable character"


def duplicate(key: str) -> str:
    return f'duplicate key "{key[:60]}": keep only one of them'
