"""XML files, with a message for what is wrong with them."""

import gzip
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from fem_interfaces.errors import InputError
from fem_interfaces.io.text.decoding import decode


def read_xml(path: Path) -> Element:
    content = path.read_bytes()
    try:
        text = decode(gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"the compressed file {path.name} is damaged") from None
    try:  # The declaration may follow blank lines, and name an encoding that is undone by now.
        return ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text))
    except ElementTree.ParseError as error:
        line = error.position[0]
        raise InputError(f"{path.name} cannot be read as XML: line {line} is damaged") from None
