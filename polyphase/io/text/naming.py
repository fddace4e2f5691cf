"""Which of a table's columns, or of the rows above it, holds the plants' names."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from polyphase.errors import PolyphaseError
from polyphase.io.text.delimited import SAMPLE_HEADINGS, heading

_NAMES = (*SAMPLE_HEADINGS, "line", "variety", "cultivar", "taxa", "gid", "cloneid", "genotypeid", "germplasmname")
_COUNTERS = (
    *("", "x", "unnamed0", "index", "no", "nr", "number", "order", "plot", "plotid", "plotno", "plotnumber"),
    *("row", "col", "column", "range", "rep", "block", "plate", "well"),
)
_IN_THE_RUNNING, _TIED = 0.5, 0.9  # shares of the most plants that any candidate names


class Candidate(NamedTuple):
    label: str  # for a message
    cells: Sequence[str]
    standing: int  # 1 if its heading or place says that it holds names, -1 if that it does not, and otherwise 0

    @classmethod
    def headed(cls, title: str, cells: Sequence[str]) -> "Candidate":
        return cls(f"the column {title!r}", cells, (heading(title) in _NAMES) - (heading(title) in _COUNTERS))


def choose_names(candidates: Sequence[Candidate], plants: Collection[str], source: object) -> int:
    """Numbered plants match plot and row numbers too. So headings decide first, and then the distinct matches."""
    matches = [len({cell for cell in one.cells if cell in plants}) for one in candidates]
    running = [number for number, count in enumerate(matches) if count >= _IN_THE_RUNNING * max(matches)]
    best = max(running, key=lambda number: (candidates[number].standing, matches[number]))
    chosen = candidates[best]
    for number in running:
        rival = candidates[number]
        if rival.standing == chosen.standing and matches[number] >= _TIED * matches[best]:
            pairs = zip(chosen.cells, rival.cells, strict=False)
            if any(one != other and one in plants and other in plants for one, other in pairs):
                raise PolyphaseError(
                    f"{source}: both {chosen.label} and {rival.label} could hold the plants' names; "
                    "remove the one that does not"
                )
    return best
