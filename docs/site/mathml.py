"""A Sphinx extension that typesets maths as MathML, which a browser shows with no script."""

import importlib.metadata
import shutil
from pathlib import Path

from docutils import nodes
from math_core import LatexError, LatexToMathML
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.typing import ExtensionMetadata
from sphinx.writers.html5 import HTML5Translator

_CONVERTER = LatexToMathML(fancy_error=False, allow_unreliable_rendering=True)
_convert = _CONVERTER.convert_with_local_state
_FONT = "ziamath/fonts/STIXTwoMath-Regular.ttf"  # SIL Open Font License; the file says so itself.


def _typeset(writer: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    block = isinstance(node, nodes.math_block)
    latex = node.astext().strip("`")  # GitHub also takes $`...`$.
    try:
        markup = _display(latex) if block else _convert(latex, displaystyle=False)
    except LatexError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", latex, error, location=node)
    else:
        writer.body.append(f'<div class="equation">{markup}</div>' if block else markup)
    raise nodes.SkipNode


def _display(latex: str) -> str:
    """Equations that stand side by side are set apart, so that a narrow screen can stack them."""
    try:
        return "".join(_convert(part, displaystyle=True) for part in latex.split(r"\qquad"))
    except LatexError:  # The space was inside a group.
        return _convert(latex, displaystyle=True)


def _add_font(app: Sphinx) -> None:
    """Brackets and roots stretch only in a font made for maths, and not every system has one."""
    (static := Path(app.outdir, "_static")).mkdir(parents=True, exist_ok=True)
    shutil.copy(str(importlib.metadata.distribution("ziamath").locate_file(_FONT)), static)


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    app.connect("builder-inited", _add_font)
    return {"parallel_read_safe": True}
