"""The colours and the look of every figure."""

import contextlib
import warnings
from collections.abc import Iterator

# Okabe and Ito's colours, which survive colour blindness. Markers and dashes serve grey print.
BLUE = "#0072B2"
RED = "#D55E00"
GREEN = "#009E73"
SKY = "#56B4E9"
PINK = "#CC79A7"

SUN = "#F0C63C"
GREY = "#B8BEC4"
INK = "#1F2933"

LINE_COLOURS = (BLUE, RED, GREEN, PINK, INK, SKY, "#E69F00", "#7B8794")
LINE_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
#: Dark and light in turn, so that neighbours in a stack differ in grey print too.
LAYER_COLOURS = (
    "#1B4F72",
    "#9CCBEA",
    "#00795A",
    "#E7B3D0",
    "#52606D",
    "#A6DCC9",
    "#8C4A73",
    "#D5D9DD",
    "#7A4B1E",
    "#F2C9A0",
)

_STYLE = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 12),
    "grid.color": "#E4E7EB",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "hatch.linewidth": 0.5,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw in the report's look within the block. The caller's settings come back afterwards."""
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield
