"""What kind of library a file holds, by where its first reads lie: in stacks, and on targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.io.reads.alignment_files import AlignmentInfo, ReadSource, all_reads, first_reads, open_with_pysam
from polyphase.io.reads.artefacts import STACK
from polyphase.model import Array
from polyphase.model.depth import FRINGE, typical_depth
from polyphase.wording import counted

_READS = 10_000  # enough to get past the stray reads before a first target


class Placements(NamedTuple):
    """Where some reads lie, as if their contigs lay end to end."""

    start: Array  # int64 (reads)
    end: Array
    reverse: Array  # bool (reads)
    duplicate: Array

    @classmethod
    def of(cls, file: AlignmentInfo, reference: Path | None) -> Placements:
        with open_with_pysam(file.path, reference) as opened:
            rows = [
                (read.reference_id, read.reference_start, read.reference_end, read.is_reverse, read.is_duplicate)
                for read in first_reads(all_reads(opened, file.path, reference), _READS)
                if read.reference_end and not read.is_secondary
            ]
        contig, start, end, reverse, duplicate = np.array(rows, np.int64).reshape(-1, 5).T
        shift = np.cumsum([0, *file.contigs.values()])[contig]
        return cls(start + shift, end + shift, reverse > 0, duplicate > 0)

    def depths(self, chosen: Array | slice = slice(None)) -> tuple[Array, Array]:
        """The depth of the chosen reads in each stretch over which it is constant, and the stretches' lengths."""
        edges = np.concatenate([[0], self.start[chosen], self.end[chosen]])
        steps = np.repeat([0, 1, -1], [1, len(edges) // 2, len(edges) // 2])
        order = np.argsort(edges, kind="stable")
        return steps[order].cumsum()[:-1], np.diff(edges[order])

    @property
    def in_stacks(self) -> bool:
        """Whether most reads share their start with many."""
        sizes = np.unique(np.where(self.reverse, -self.end, self.start), return_counts=True)[1]
        return bool(sizes[sizes >= STACK].sum() > len(self.start) / 2)

    @property
    def marked_by_design(self) -> bool:
        """Whether reads lie in stacks, and marking them as duplicates has left each place too few to call.

        A shotgun library that was amplified or sequenced too far has stacks too, but they start everywhere.
        """
        mostly_marked = self.duplicate.sum() > len(self.start) / 2
        return bool(mostly_marked and self.in_stacks and typical_depth(*self.depths(~self.duplicate)) < 2 * STACK)

    @property
    def targeted(self) -> bool:
        """Whether most of the reference has next to none of the depth that a typical read lies in.

        A reference that holds only the amplicons is all covered, but by stacks.
        """
        depth, bases = self.depths()
        return self.in_stacks or bool(bases[depth < FRINGE * typical_depth(depth, bases)].sum() > bases.sum() / 2)


def choosing_duplicates(
    sources: Sequence[ReadSource], files: Sequence[AlignmentInfo], reference: Path | None, keep: bool | None
) -> list[ReadSource]:
    """The sources, with their duplicates used as `keep` says, or else where their reads lie in stacks."""
    if keep is not None:
        return [replace(source, duplicates=keep) for source in sources]
    marked = {file.path.absolute(): file for file in files if file.marked}
    return [
        replace(
            source, duplicates=source.path in marked and Placements.of(marked[source.path], reference).marked_by_design
        )
        for source in sources
    ]


def describe_duplicates(sources: Sequence[ReadSource], keep: bool | None) -> str:
    """What `choosing_duplicates` decided, if it was left to decide and used any."""
    if keep is not None or not (used := sum(source.duplicates for source in sources)):
        return ""
    return (
        f"Duplicates: used in {counted(used, 'file')} whose reads lie in stacks, as those of GBS and amplicons do. "
        "--no-keep-duplicates skips them."
    )


def is_targeted(files: Sequence[AlignmentInfo], reference: Path | None) -> bool:
    """By the vote of a few files, spread through the list."""
    votes = [Placements.of(file, reference).targeted for file in files[:: -(-len(files) // 3) or 1]]
    return sum(votes) > len(votes) / 2
