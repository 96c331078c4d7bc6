"""Text as editors, spreadsheets and operating systems save it."""

import codecs
from pathlib import Path

from fem_interfaces.errors import InputError

LARGEST_BYTES = 50_000_000

# UTF-32 comes first, since its mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors put in the place of a minus sign, a space and a quotation mark.
TYPOGRAPHY = str.maketrans(
    "−–—‐‑‒﹣－\u00a0\u202f\u2009“”„‘’", '--------   """\'\'', "\u200b\u200e\u200f"
)


def read_text(path: Path) -> str:
    """The text of a case file or a table."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(content) > LARGEST_BYTES:
        raise InputError(f"{path} is larger than the limit of {LARGEST_BYTES / 1e6:.0f} MB")
    if "\0" in (text := decode(content)):
        raise InputError(f"{path} is not a text file; save it as plain text")
    return text.replace("\u2028", "\n").replace("\u2029", "\n")  # Editors show these as breaks.


def decode(content: bytes) -> str:
    """Unicode in any of its encodings, or else Windows-1252, with plain line ends."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without its mark, UTF-16 shows by the zero byte beside each Latin letter.
    even, odd = content[::2].count(0), content[1::2].count(0)
    if abs(even - odd) > len(content) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
