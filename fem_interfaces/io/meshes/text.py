"""Text as editors and operating systems save it."""

import codecs
from pathlib import Path


def read_text(path: Path) -> str:
    """A file's text with plain line ends, in UTF-8, marked UTF-16 or else Latin-1."""
    content = path.read_bytes()
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n")
