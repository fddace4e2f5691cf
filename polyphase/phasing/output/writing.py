"""Read the VCF once more, and write each record with its finished calls."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from enum import IntEnum

import numpy as np

from polyphase.io.bgzf import Write
from polyphase.io.vcf.edit import Edited, Editor, paralogue_info
from polyphase.io.vcf.variants import RecordBatch, Skip
from polyphase.model import Array, CohortCalls, Status
from polyphase.model.cohort import Passed
from polyphase.phasing.ligation.ligate import Piece
from polyphase.phasing.output.deletions import DeletionRecords
from polyphase.phasing.output.summary import Summary


def write_records(
    batches: Iterable[RecordBatch],
    pieces: Iterator[Piece],
    editor: Editor,
    write: Write,
    summary: Summary,
    deletions: DeletionRecords | None,
) -> None:
    """The pieces' cores hold the batches' sites in the same order, but are cut at other places."""
    calls, flags = CohortCalls.missing(0, editor.columns.ploidy), np.empty(0, object)
    pieces = deletions.gathered_from(pieces) if deletions else pieces
    for batch in batches:
        count, parts = len(batch.first_record), [(calls, flags)]
        while sum(len(part) for part, _ in parts) < count:
            parts += _take(pieces, count - sum(len(part) for part, _ in parts), summary)
        calls, flags = CohortCalls.joined([part for part, _ in parts]), np.concatenate([part for _, part in parts])
        edited = editor.edit(batch, calls[:count], flags[:count])
        write(deletions.added_to(edited.text, batch) if deletions else edited.text)
        _count(batch, edited, summary)
        calls, flags = calls[count:], flags[count:]
    for _ in pieces:  # none is left, but the generators must reach their ends to clean up
        raise AssertionError("a window holds sites that are in no record")


def _take(pieces: Iterator[Piece], sites: int, summary: Summary) -> Iterator[tuple[CohortCalls, Array]]:
    while sites > 0:
        piece = next(pieces)
        core, flags = piece.calls[piece.window.core], np.full(len(piece.calls), "", object)
        for flag in piece.flags:
            flags[flag.first_site : flag.last_site + 1] = paralogue_info(flag)
        _count_sets(piece, summary)
        summary.flagged_sites += int(np.count_nonzero(flags[piece.window.core])) if piece.flags else 0
        sites -= len(core)
        yield core, flags[piece.window.core]


def _count_sets(piece: Piece, summary: Summary) -> None:
    """A set is counted at the call whose position names it."""
    core, names = piece.calls[piece.window.core], piece.window.stretch.sites.position[piece.window.core, None] + 1
    summary.phase_sets += int(np.count_nonzero(core.phase_set >= names))
    if summary.read_phase_sets is not None:
        alone = (core.phase_set >= 0) & (core.read_phase_set < 0)
        summary.read_phase_sets += int(np.count_nonzero((core.read_phase_set >= names) | alone))


def _count(batch: RecordBatch, edited: Edited, summary: Summary) -> None:
    statuses = np.bincount(edited.status.ravel(), minlength=max(Passed) + 1).tolist()
    skips = np.bincount(batch.skip, minlength=len(Skip)).tolist()
    summary.records += len(batch.records)
    kinds: list[IntEnum] = [*Status, Passed.OVERLAP, Passed.OTHER_PLOIDY, Passed.SYMBOLIC]
    summary.calls += Counter({kind.name.lower(): statuses[kind] for kind in kinds})
    passed = [kind for kind in Skip if kind not in (Skip.NONE, Skip.OVERLAP)]
    summary.skipped_records += Counter({kind.name.lower(): skips[kind] for kind in passed})
    summary.new_dosages += int(np.count_nonzero(edited.changed & (edited.status != Status.MISSING)))
