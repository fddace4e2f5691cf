"""The look that all plots share. Every palette here stays distinct under the common kinds of colour blindness."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from string import ascii_uppercase
from typing import Any

import matplotlib
from matplotlib.axis import Axis, XAxis
from matplotlib.figure import Figure

BLUE, SKY, ORANGE, RED = "#0072B2", "#56B4E9", "#E69F00", "#D55E00"  # Okabe and Ito
INK, GREY, PALE = "#1F2933", "#7B8794", "#E4E7EB"
# Paul Tol's muted scheme, for the commonest haplotypes of a locus. The rest are all RARE, and told apart by letter.
HAPLOTYPES = ("#332288", "#88CCEE", "#CC6677", "#DDCC77", "#117733", "#AA4499", "#44AA99", "#882255", "#999933")
RARE = "#BBBBBB"
NULL_LETTER = "\u2205"  # for a copy in which the whole locus is deleted
# For a mother's homologues, which are cool, and a father's, which are warm. The first four of each are far apart.
HOMOLOGUES = (
    (BLUE, "#9AD4F5", "#009E73", "#1B1464", "#7F7FD5", "#B8E6C4", "#4D4D4D", "#00C2C7"),
    (RED, "#F0E442", "#CC79A7", "#661100", ORANGE, "#FFD1C1", "#882255", "#999933"),
)
WIDTH, NARROW = 10.0, 4.0  # inches. On a phone's 390 px, the narrow figure's smallest labels are 10 px high
NAMED, NAMED_NARROW = 60, 24  # with more rows or columns than this, names would overlap

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "text.usetex": False,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "grid.color": PALE,
    "legend.frameon": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


@contextmanager
def canvas(height: float, narrow: bool = False, width: float = WIDTH) -> Iterator[Figure]:
    """A figure in our style. It is made without pyplot, so it needs no display and changes no setting of the user's."""
    with matplotlib.rc_context(_SETTINGS):
        yield Figure((NARROW if narrow else width, height), layout="constrained")


def notice(text: str, narrow: bool = False) -> Figure:
    """A line of text in place of a plot that has nothing to show."""
    with canvas(0.6, narrow) as figure:
        figure.text(0.5, 0.5, textwrap.fill(text, 45 if narrow else 120), color=GREY, ha="center", va="center")
    return figure


def rows_height(count: int, row: float = 0.18) -> float:
    return 1.3 + row * count if count <= NAMED else 4.5


def columns_named(count: int, narrow: bool) -> bool:
    return count <= (NAMED_NARROW if narrow else NAMED)


def name_ticks(axis: Axis, names: Sequence[str], narrow: bool = False, **text: Any) -> None:
    """Name each row or column, if there is room."""
    if columns_named(len(names), narrow and isinstance(axis, XAxis)):
        axis.set_ticks(
            range(len(names)), labels(names, 16 if narrow else 30), parse_math=False, **{"size": 8.5, **text}
        )
        axis.set_tick_params(length=0)
    else:
        axis.set_ticks([])


def labels(names: Sequence[str], longest: int) -> list[str]:
    """Each name's `label`. Where two would be alike, they show the part in which their names first differ."""
    short = [label(name, longest) for name in names]
    for alike in ([at for at, other in enumerate(short) if other == one] for one in dict.fromkeys(short)):
        if len({names[at] for at in alike}) > 1:
            letters = zip_longest(*(names[at] for at in alike))
            start = max(next(place for place, own in enumerate(letters) if len(set(own)) > 1) - 2, 1)
            for at, rest in zip(alike, labels([names[at][start:] for at in alike], longest), strict=True):
                short[at] = f"…{rest.lstrip('…')}"
    return short


def label(name: str, longest: int = 30) -> str:
    text = "".join(character if character.isprintable() else "?" for character in name)
    return text if len(text) <= longest else f"{text[: longest // 2]}…{text[1 - longest // 2 :]}"


def letter(haplotype: int, null: int | None = None) -> str:
    """A haplotype's short label within its locus, by rank. `null` is the rank of the locus's null allele."""
    if haplotype == null:
        return NULL_LETTER
    return ascii_uppercase[haplotype] if haplotype < len(ascii_uppercase) else str(haplotype + 1)


def colour(haplotype: int, null: int | None = None) -> str:
    if haplotype == null:
        return PALE
    return HAPLOTYPES[haplotype] if haplotype < len(HAPLOTYPES) else RARE


def ink_on(background: str) -> str:
    red, green, blue = matplotlib.colors.to_rgb(background)
    return INK if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "#FFFFFF"


def bases(length: float) -> str:
    size, unit = (1e6, "Mb") if length >= 999_500 else (1e3, "kb") if length >= 1e3 else (1, "bp")
    return f"{length / size:.3g} {unit}"


def percent(share: float) -> str:
    """A percentage that reads 100% or 0% only when it is exactly that."""
    if share in (0, 1):
        return f"{share:.0%}"
    return "<0.1%" if share < 0.001 else f"{min(share, 0.999):.1%}"
