"""The characters of a text file, whatever its encoding."""

from __future__ import annotations

import codecs
import re
import unicodedata

# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_PLAIN = {"\r\n": "\n", "\r": "\n", "−": "-"} | dict.fromkeys("\xa0\u2009\u202f", " ")
_INVISIBLE = re.compile("[\0\ufeff\u200b\x0c\x1a]")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_BROKEN_CELL = re.compile(r'(?m)(?:^|(?<=[,;\t]))"[^"\n,;\t]*(?:\n[^"\n,;\t]*){1,3}"(?=[,;\t]|$)')


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit.
    even, odd = (start[side::2].count(0) > len(start) / 4 for side in (0, 1))
    return "utf-8" if even == odd else "utf-16-be" if even else "utf-16-le"


def is_text(start: bytes) -> bool:
    """Whether a file that begins with these bytes is text."""
    text = start.decode(_encoding(start), "replace")
    return bool(text) and not re.search("[\x01-\x08\x0e-\x19]", text) and 4 * text.count("\0") < len(text)


def read_lines(content: bytes) -> tuple[list[str], list[str]]:
    """The lines, with plain spaces and minus signs; and a note if the encoding had to be assumed."""
    encoding, notes = _encoding(content[:4096]), []
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        text = content.decode("cp1252", "replace")
        notes.append("The text is not UTF-8. Names and units are read as Windows-1252; check their letters.")
    for special, plain in _PLAIN.items():
        text = text.replace(special, plain)
    if not text.isascii():
        text = _FULL_WIDTH.sub(lambda found: unicodedata.normalize("NFKC", found[0]), text)
    if '"' in text:  # a spreadsheet's cell may hold line breaks
        text = _BROKEN_CELL.sub(lambda found: found[0].replace("\n", " "), text)
    return _INVISIBLE.sub("", text).split("\n"), notes
