"""One haplotype's sequences against the reference: where they lie once and only once, and how they differ there."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from polyphase.model import Array

PRESET = "asm20"  # minimap2's, for up to some 5% of differences: plants' haplotypes differ far more than people's
_LEAST_MAPQ = 5  # below it, a stretch fits another place about as well
_CS = re.compile(r":(\d+)|\*([a-z])([a-z])|\+([a-z]+)|-([a-z]+)")  # minimap2's short form of the differences


class Changes(NamedTuple):
    """Stretches of the reference, each with what replaces it. As in VCF, an indel holds the base before it."""

    start: Array  # int64: 0-based
    end: Array
    ref: list[str]
    alt: list[str]


class Hit(NamedTuple):
    sequence: str  # of the assembly
    contig: str  # of the reference
    start: int
    end: int
    changes: Changes
    unsure: list[tuple[int, int]]  # stretches of the reference, within the hit, of which it says nothing


class Aligned(NamedTuple):
    """One haplotype on one contig of the reference. Both the changes and the pieces are sorted and disjoint."""

    changes: Changes
    start: Array  # int64 (pieces)
    end: Array
    sequence: list[str]  # the assembly's own, for each piece


def hits_of(aligner: Any, name: str, bases: str) -> list[Hit]:
    found, hits = [hit for hit in aligner.map(bases, cs=True) if hit.is_primary], []
    starts, ends = np.array([(hit.q_st, hit.q_en) for hit in found], np.int64).reshape(-1, 2).T
    twice = np.array(_stretches(starts, ends, np.empty((0, 2), np.int64), depth=2)).T
    for hit in found:
        changes, unsure = _changes(hit.cs, hit.r_st, aligner.seq(hit.ctg, hit.r_st, hit.r_en))
        unsure += _on_reference(hit, twice) if hit.mapq >= _LEAST_MAPQ else [(hit.r_st, hit.r_en)]
        hits.append(Hit(name, hit.ctg, hit.r_st, hit.r_en, changes, unsure))
    return hits


def _changes(cs: str, start: int, reference: str) -> tuple[Changes, list[tuple[int, int]]]:
    """An indel takes in a change at the base before it, so that no two overlap. Those that hold an N are unsure."""
    found, at = list[tuple[int, int, str]](), 0
    for same, _, base, inserted, deleted in _CS.findall(cs):
        first, at = at, at + (int(same) if same else len(base or deleted))
        if base:
            found.append((first, at, base))
        elif not same and first:
            before = found.pop() if found and found[-1][1] == first else (first - 1, first, reference[first - 1])
            found.append((before[0], at, before[2] + inserted))
        elif not same:
            found.append((0, max(at, 1), "n"))
    spelt = [(start + first, start + past, reference[first:past], alt.upper()) for first, past, alt in found]
    known = [change for change in spelt if "N" not in change[2] + change[3] and change[2] != change[3]]
    return _columns(known), [change[:2] for change in spelt if "N" in change[2] + change[3]]


def _columns(changes: Sequence[tuple[int, int, str, str]]) -> Changes:
    start, end, ref, alt = zip(*changes, strict=True) if changes else ((), (), (), ())
    return Changes(np.array(start, np.int64), np.array(end, np.int64), list(ref), list(alt))


def _on_reference(hit: Any, stretches: Array) -> list[tuple[int, int]]:
    """Where those parts of a hit lie that are in these stretches of its sequence."""
    own = stretches[(stretches[:, 0] < hit.q_en) & (stretches[:, 1] > hit.q_st)].clip(hit.q_st, hit.q_en)
    if not len(own):
        return []
    length, kind = np.array([(0, 0), *hit.cigar]).T
    along = own - hit.q_st if hit.strand > 0 else hit.q_en - own[:, ::-1]
    places = np.interp(along, np.cumsum(length * (kind != 2)), hit.r_st + np.cumsum(length * (kind != 1)))
    return [(int(first), int(np.ceil(past))) for first, past in places]


def by_contig(hits: Sequence[Hit]) -> Iterator[tuple[str, Aligned]]:
    contigs = defaultdict(list)
    for hit in sorted(hits, key=lambda hit: hit.start):
        contigs[hit.contig].append(hit)
    return ((contig, _aligned(own)) for contig, own in contigs.items())


def _aligned(hits: list[Hit]) -> Aligned:
    """A change that runs out of a piece is dropped, and so the piece ends before it."""
    starts, ends = np.array([(hit.start, hit.end) for hit in hits]).T
    parts = [hit.changes for hit in hits]
    first, past = (np.concatenate([part[column] for part in parts]) for column in (0, 1))
    twice = np.array(_stretches(starts, ends, np.empty((0, 2), np.int64), depth=2)).T
    unsure = np.vstack([twice, *(hit.unsure for hit in hits if hit.unsure)])
    kept = within(first, past, *_stretches(starts, ends, unsure))
    low, high = _stretches(starts, ends, np.vstack([unsure, np.column_stack([first, past])[~kept]]))
    kept = np.flatnonzero(kept)[np.argsort(first[kept])]
    ref, alt = (np.array([*chain.from_iterable(part[column] for part in parts)], object)[kept] for column in (2, 3))
    owner = np.searchsorted(np.maximum.accumulate(ends), low, "right")
    changes = Changes(first[kept], past[kept], ref.tolist(), alt.tolist())
    return Aligned(changes, low, high, [hits[number].sequence for number in owner.tolist()])


def _stretches(starts: Array, ends: Array, without: Array, depth: int = 1) -> tuple[Array, Array]:
    """The starts and ends of what at least `depth` intervals cover and none of `without` does."""
    edges = np.unique(np.concatenate([starts, ends, without.ravel()]))

    def cover(opens: Array, closes: Array) -> Array:
        return np.searchsorted(np.sort(opens), edges, "right") - np.searchsorted(np.sort(closes), edges, "right")

    held = (cover(starts, ends) >= depth) & (cover(*without.T) == 0)
    goes_on = np.append(False, held[:-1]) & held & ~np.isin(edges, starts)  # two hits that abut stay apart
    return edges[held & ~goes_on], edges[1:][held[:-1] & ~goes_on[1:]]


def within(first: Array, past: Array, starts: Array, ends: Array) -> Array:
    """bool: whether each interval lies inside one of the sorted, disjoint stretches."""
    return np.asarray(past <= np.append(ends, -1)[np.searchsorted(starts, first, "right") - 1])
