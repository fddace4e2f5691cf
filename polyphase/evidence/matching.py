"""Which markers of several inputs are one and the same."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from polyphase.io.strands import complement
from polyphase.io.text.marker_maps import NO_BASES
from polyphase.io.vcf.generate import name_in
from polyphase.limits import MAX_ALLELES
from polyphase.model import MISSING, Array


@dataclass
class MarkerMatch:
    """Where one input's markers stand among those of all inputs."""

    marker: Array  # int64 (its markers)
    # For each of its markers whose alleles have other numbers there: those numbers.
    renumbered: dict[int, list[int]] = field(default_factory=dict)
    shared: int = 0  # how many an earlier input had
    by_bases: bool = True  # whether both inputs gave all of those their bases, on one strand


def add_markers(known: pd.DataFrame | None, new: pd.DataFrame, by_name: bool) -> tuple[pd.DataFrame, MarkerMatch]:
    """The markers of both frames, each once. They match by name if `by_name`, and otherwise by place and alleles."""
    if known is None:
        return new, MarkerMatch(np.arange(len(new)))
    match = MarkerMatch(np.full(len(new), MISSING, np.int64))
    alleles = known.alleles.to_numpy(object, copy=True)
    for keys in [["marker"]] * by_name + [["contig", "position", "alleles"], ["contig", "position"]]:
        ours, theirs = _pairs(known.drop(index=match.marker[match.marker >= 0]), new[match.marker < 0], keys)
        match.marker[theirs] = ours
        spelled = new.alleles.to_numpy(object)[theirs]
        for pair in np.flatnonzero(alleles[ours] != spelled).tolist():
            if joint := joint_alleles(alleles[ours[pair]], spelled[pair], keys == ["marker"]):
                match.by_bases &= _share_bases(alleles[ours[pair]], spelled[pair])
                alleles[ours[pair]], match.renumbered[int(theirs[pair])] = joint
            else:
                match.marker[theirs[pair]] = MISSING
    matched = match.marker >= 0
    known = _completed(known.assign(alleles=pd.Series(alleles, dtype=object)), new[matched], match.marker[matched])
    match.by_bases &= not (new.alleles[matched] == NO_BASES).any()
    match.shared, match.marker[~matched] = int(matched.sum()), len(known) + np.arange((~matched).sum())
    return pd.concat([known, new[~matched]], ignore_index=True), match


def _pairs(known: pd.DataFrame, new: pd.DataFrame, keys: list[str]) -> tuple[Array, Array]:
    """The rows of each frame that agree in these columns. Several that are alike pair up in their order."""
    sides = []
    for frame in known, new:
        usable = frame.loc[frame.marker != "" if keys == ["marker"] else frame.position > 0, keys]
        if keys == ["marker"]:
            usable = usable.assign(marker=usable.marker.map(name_in))
        sides.append(usable.assign(rank=usable.groupby(keys, sort=False).cumcount(), row=usable.index))
    pairs = sides[0].merge(sides[1], on=[*keys, "rank"])
    return pairs.row_x.to_numpy(np.int64), pairs.row_y.to_numpy(np.int64)


def joint_alleles(ours: str, theirs: str, named_alike: bool) -> tuple[str, list[int]] | None:
    """The alleles of a marker that two inputs spell differently, and the numbers of `theirs` among them.

    None if they are different variants. An assay of the same name may have been read from the other strand.
    """
    first, second = ours.split(","), theirs.split(",")
    if NO_BASES in (ours, theirs):
        return (theirs if ours == NO_BASES else ours, [0, 1]) if len(first) == len(second) else None
    # Two SNVs at one place have REF in common, unless one is from the other strand.
    either_strand = named_alike or (first[0] != second[0] and len("".join(first + second)) == len(first + second))
    for spelling in [second, list(map(complement, second))] if either_strand else [second]:
        whole, spelling = _filled(first, spelling), _filled(spelling, first)
        if set(spelling) <= set(whole):
            return ",".join(whole), [whole.index(allele) for allele in spelling]
    joint = list(dict.fromkeys(first + second))
    if first[0] != second[0] or len(joint) > MAX_ALLELES:
        return None
    return ",".join(joint), [joint.index(allele) for allele in second]


def _filled(alleles: list[str], others: list[str]) -> list[str]:
    """With the other input's allele in place of an N, which a table has for one that none of its plants shows."""
    lacking = [allele for allele in others if allele not in alleles]
    return [alleles[0], lacking[0]] if alleles[1:] == ["N"] and alleles[0] in others and lacking else alleles


def _share_bases(ours: str, theirs: str) -> bool:
    return NO_BASES not in (ours, theirs) and not set(ours.split(",")).isdisjoint(theirs.split(","))


def _completed(known: pd.DataFrame, same: pd.DataFrame, rows: Array) -> pd.DataFrame:
    """`known` with the names and places that only the other input gives."""
    same, had = same.set_axis(rows), known.loc[rows]
    lacking = {
        ("marker",): had.marker == "",
        ("contig", "position", "centimorgans"): (had.position == 0) & ((same.position > 0) | had.centimorgans.isna()),
    }
    for columns, wanted in lacking.items():
        for column in columns:
            known.loc[rows[wanted], column] = same.loc[wanted, column]
    return known
