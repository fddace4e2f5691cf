"""The data behind the painted chromosomes, which `painting.js` draws on demand."""

from typing import Any

import numpy as np
import pandas as pd

from polyphase import drawing as style
from polyphase.io.inherited import Inherited
from polyphase.report.viewer import as_json, packed

MOST_CONTIGS = 100  # an assembly's small scaffolds would only lengthen the menu
_MAP_POINTS = 120  # of a contig: enough to draw it by genetic distance


def longest_contigs(inherited: Inherited, most: int) -> list[str]:
    """The contigs whose markers span most bases, in the map's order."""
    points = inherited.map.groupby("contig", sort=False)
    spans = points.end.max() - points.start.min()
    return list(spans.index[spans.index.isin(spans.nlargest(most).index)])


def packed_painting(inherited: Inherited, problems: pd.Series, budget: int) -> tuple[str, int]:
    """The view's data in at most `budget` characters, and how many contigs they hold. One is always kept."""
    samples = inherited.samples
    plants = samples[samples.mother != ""]
    head = {
        "plants": list(zip(plants.index, plants.mother, plants.father, problems[plants.index], strict=True)),
        "parents": list(inherited.parents.ploidy.items()),
        "colours": [[[colour, style.ink_on(colour)] for colour in side] for side in style.HOMOLOGUES],
        "inBases": inherited.positions == "bases",
    }
    contigs = {name: _contig(inherited, name, plants.index) for name in longest_contigs(inherited, MOST_CONTIGS)}
    count = len(contigs)
    while True:
        data = packed(as_json([head, [contigs[name] for name in longest_contigs(inherited, count)]]))
        if len(data) <= budget or count == 1:
            return data, count
        count = max(int(count * 0.9 * budget / len(data)), 1)


def _contig(inherited: Inherited, name: str, plants: pd.Index) -> dict[str, Any]:
    pieces, points, sets = (
        one[one.contig == name] for one in (inherited.segments, inherited.map, inherited.phase_sets)
    )
    kept = points.iloc[np.unique(np.linspace(0, len(points) - 1, _MAP_POINTS).round().astype(int))]
    crossovers = inherited.crossovers[inherited.crossovers.contig == name]
    return {
        "name": name,
        "start": int(np.min(pieces.start.to_numpy(), initial=points.start.min())),
        "end": int(np.max(pieces.end.to_numpy(), initial=points.end.max())),
        "map": list(zip(kept.position, kept.centimorgans.round(2), strict=True)),
        "cuts": [(parent, list(own.start)[1:]) for parent, own in sets.groupby("parent") if len(own) > 1],
        "pieces": _columns(pieces.assign(percent=100 * pieces.probability), "homologue start end percent", plants),
        "crossovers": _columns(crossovers, "position low high before after", plants),
    }


def _columns(rows: pd.DataFrame, names: str, plants: pd.Index) -> dict[str, list[int]]:
    """Whole numbers in columns compress best."""
    numbers = rows.assign(plant=plants.get_indexer(rows["sample"]), side=rows.side == "father")
    return dict(numbers[["plant", "chromatid", "side", *names.split()]].fillna(0).round().astype(int).to_dict("list"))
