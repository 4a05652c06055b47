"""Decode a file's bytes as text, finding the encoding if the user gives none."""

import codecs
import re

from svlab.data.reader.words import DATE_WORDS, HEADINGS, HIGH, LOW, fold
from svlab.errors import InputError

# UTF-32 comes first because its mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "mac-roman"),
    *("cp1254", "cp850", "koi8-r", "cp866", "euc-jp", "utf-8"),
)
_KNOWN = HEADINGS | HIGH | LOW | DATE_WORDS
_HEAD = 4096


def decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text with plain line ends, and the name of the encoding to report."""
    name = encoding or _marked(data) or "utf-8"
    try:
        text = data.decode(name)
    except UnicodeError as error:
        if name != "utf-8" or encoding:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"line {line}: this is not {name} text; name another with --encoding") from None
        name = _code_page(data[:_HEAD])
        text = data.removeprefix(codecs.BOM_UTF8).decode(name, errors="replace")
        name += " assumed (--encoding changes it)"
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text and _is_binary(text):
        raise InputError("this is not a text, Excel or Parquet file; if it is text, give --encoding")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), name


def _marked(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zero bytes of UTF-16 digits show, or None."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:_HEAD]
    even = head[::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_binary(text: str) -> bool:
    """Return whether the text has too many zero bytes or control characters to be merely damaged."""
    controls = len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:_HEAD]))
    return controls > 2 or text.count("\0") > max(8, 0.3 * len(text))


def _code_page(head: bytes) -> str:
    """Return the code page under which the bytes beyond ASCII spell the most known words, euros and spaces.

    A wrong choice changes no number, since digits are the same in every code page.
    """

    def merit(name: str) -> tuple[int, int, bool]:
        text = head.decode(name, "replace")
        runs = {run for run in re.findall(r"(?:[^\W\d_]|\ufffd)+", text) if not run.isascii()}
        known = [run for run in runs if "\ufffd" not in run and fold(run) in _KNOWN]
        signs = len(re.findall(r"\d ?[€£]|[€£] ?\d|\d\xa0[\d€%]", text))
        return (
            sum(len(word) > 1 or word in "年月日년월일" for word in known),
            signs,
            "\ufffd" not in text[:-2],
        )

    return max(_CODE_PAGES, key=merit)
