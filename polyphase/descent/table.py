"""The table of carriers. In a traced cross, the verdicts on the parents are handed down to their offspring."""

from __future__ import annotations

import numpy as np
import pandas as pd

from polyphase.descent.search import Found, middle_of
from polyphase.io.inherited import Inherited

COLUMNS = ["locus", "haplotype", "sample", "copies", "probability", "start", "end"]
_UNJUDGED_PARENT = 0.05  # the chance that one of its homologues is the sought one


def rows_of(found: Found, names: list[str], traced: Inherited | None) -> pd.DataFrame:
    """`names` are those of the verdicts. In a `traced` cross they are the parents, and the rest follow."""
    rows = pd.DataFrame(np.nan, pd.Index(names, name="sample"), COLUMNS[3:])
    if found.verdicts:
        held, probability, extent = found.verdicts
        rows[:] = np.column_stack([held.sum(axis=1), probability, extent])
    if traced:
        others = traced.samples.index[(traced.samples.role != "unused") & ~traced.samples.index.isin(names)]
        handed = _handed_down(found, rows, traced) if found.verdicts else rows[:0]
        rows = pd.concat([rows, handed.reindex(others)])
    rows.loc[~(rows.probability >= 0.5), ["start", "end"]] = np.nan
    rows = rows.round(3).astype({"start": "Int64", "end": "Int64"}).reset_index()
    return rows.assign(locus=found.region.name, haplotype=f"{names[found.source]}:{found.slot + 1}")[COLUMNS]


def _handed_down(found: Found, parents: pd.DataFrame, traced: Inherited) -> pd.DataFrame:
    """An offspring has the haplotype through each homologue that it inherited, and as far as both stretches go."""
    assert found.verdicts
    middle, contig = middle_of(found.region) + 1, found.region.contig
    points = traced.map.position[traced.map.contig == contig]
    if points.empty:
        return parents[:0]
    rows = traced.copies.iloc[:, (points - middle).abs().idxmin()].rename("traced").reset_index()
    parent = parents.index.get_indexer(rows.parent)
    held = np.where(parent >= 0, found.verdicts.held[parent, rows.homologue - 1], np.nan)
    rows["copies"] = rows.traced * (held := np.nan_to_num(held, nan=_UNJUDGED_PARENT))
    rows["without"] = 1 - rows.traced.clip(upper=1) * held
    plants = rows.groupby("sample")
    table = pd.DataFrame({"copies": plants.copies.sum(), "probability": 1 - plants.without.prod()})
    likeliest = rows.sort_values("copies", ascending=False, kind="stable").drop_duplicates("sample")
    pieces = traced.segments[traced.segments.contig == contig].merge(likeliest)
    pieces["away"] = np.maximum(pieces.start - middle, middle - pieces.end)
    pieces = pieces.sort_values("away", kind="stable").drop_duplicates("sample").set_index("sample")
    bounds = parents.reindex(pieces.parent).set_axis(pieces.index)
    table["start"], table["end"] = np.fmax(pieces.start, bounds.start), np.fmin(pieces.end, bounds.end)
    return table[plants.traced.count() == plants.size()]
