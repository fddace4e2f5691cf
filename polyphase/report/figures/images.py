"""Figures as data URIs, so that the page needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

# The browser draws the text, since its fonts cover any script. A fixed salt makes the SVG's ids repeatable.
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "polyphase", "svg.image_inline": True}


class Image(NamedTuple):
    wide: str
    narrow: str  # for a phone, on which the wide one's labels would be too small to read
    description: str


def embedded(description: str, draw: Callable[..., Figure], *data: object) -> Image:
    return Image(_data_uri(draw(*data)), _data_uri(draw(*data, narrow=True)), description)


def _data_uri(figure: Figure) -> str:
    drawn = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(drawn, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}"
