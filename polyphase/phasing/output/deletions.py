"""Join the parts of each deletion, and put its record among the input's."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from polyphase.io.reference import Reference
from polyphase.io.vcf.deletions import MARK, Call, DeletionRecord, copies_of
from polyphase.io.vcf.edit import Editor, phred
from polyphase.io.vcf.header import Header, decode
from polyphase.io.vcf.variants import RecordBatch
from polyphase.model import MISSING, Array, Status
from polyphase.model.deletions import SHORTEST_DELETION, Deletion
from polyphase.phasing.ligation.ligate import Piece


@dataclass
class _Labelled:
    """A deletion with its final labels."""

    deletion: Deletion
    phase_set: int
    read_phase_set: int
    called: Array  # bool (samples): who has a call there


class DeletionRecords:
    """An earlier run's records give way to this one's, but for the calls of samples that are not called again."""

    def __init__(self, editor: Editor, header: Header, reference: Path | None) -> None:
        self._editor, self._header, self._reference = editor, header, reference and Reference(reference)
        self._free = editor.recalled if editor.kept is None else editor.recalled & ~editor.kept
        self._slot: list[int] = editor.columns.slot.tolist() or list(range(len(editor.columns.samples)))
        self._waiting: dict[str, list[_Labelled]] = defaultdict(list)  # by contig
        self._kept: dict[tuple[str, int], list[_Labelled]] = defaultdict(list)  # by contig and sample

    def gathered_from(self, pieces: Iterator[Piece]) -> Iterator[Piece]:
        """Pass the pieces on, but stay one ahead: a record comes before the sites that tell where it ends."""
        gathered = map(self._gather, pieces)
        return _one_behind(next(gathered, None), gathered)

    def _gather(self, piece: Piece) -> Piece:
        contig, calls = piece.window.stretch.sites.contig, piece.calls
        ends = {
            (one.deletion.sample, one.deletion.end, one.deletion.haplotype): one
            for one in self._waiting.get(contig, ())
        }
        for part in sorted(piece.deletions, key=lambda part: part.start):
            labels = (
                int(sets[part.host, part.sample]) if part.host >= 0 else MISSING
                for sets in (calls.phase_set, calls.read_phase_set)
            )
            called = ~np.isin(calls.status[max(part.first_site, piece.window.start)], [Status.MISSING, Status.NO_READS])
            one = _Labelled(replace(part, start=max(part.start, 1)), next(labels), next(labels), called)
            if before := ends.pop((part.sample, part.start, part.haplotype), None):
                one = _joined(before, one)
            else:
                (self._waiting[contig] if self._free[part.sample] else self._kept[contig, part.sample]).append(one)
            ends[part.sample, part.end, part.haplotype] = one
        return piece

    def added_to(self, text: bytes, batch: RecordBatch) -> bytes:
        """A batch's edited text, with the records that come before its last."""
        due = {
            contig: self._due(contig, int(batch.records.position[stop - 1]))
            for contig, _, stop in batch.records.runs
            if contig in self._waiting
        }
        if not any(due.values()) and MARK not in text:
            return text
        lines, records = [], dict[tuple[str, int, int], DeletionRecord]()
        for line in text.split(b"\n")[:-1]:
            old = DeletionRecord.parse(line) if MARK in line else None
            if old and batch.selection.inside(old.contig, np.array([old.start - 1, old.start, old.end - 1])).any():
                records[old.contig, old.start, old.end] = self._renewed(old)
            else:
                lines.append(line)
        for contig, found in due.items():
            self._enter(contig, found, records)
        rank = {contig: number for number, (contig, _, _) in enumerate(batch.records.runs)}

        def place(line: bytes) -> tuple[int, int]:
            contig, position, _ = line.split(b"\t", 2)
            return rank[decode(contig)], int(position)

        for (contig, start, _), record in sorted(records.items()):
            if any(map(copies_of, record.calls)):
                lines.insert(bisect_right(lines, (rank[contig], start), key=place), record.line(self._header))
        return b"\n".join([*lines, b""])

    def _due(self, contig: str, position: int) -> list[_Labelled]:
        """Take out those that start no later than this position."""
        waiting = self._waiting[contig]
        self._waiting[contig] = [one for one in waiting if one.deletion.start > position]
        return [one for one in waiting if one.deletion.start <= min(position, one.deletion.end - SHORTEST_DELETION)]

    def _enter(self, contig: str, found: list[_Labelled], records: dict[tuple[str, int, int], DeletionRecord]) -> None:
        carriers: dict[tuple[int, int], dict[int, list[_Labelled]]] = defaultdict(lambda: defaultdict(list))
        for one in found:
            carriers[one.deletion.start, one.deletion.end][one.deletion.sample].append(one)
        for (start, end), own in carriers.items():
            first, old = next(iter(own.values()))[0], records.get((contig, start, end))
            calls = list(old.calls) if old else [{"GT": "."} for _ in self._slot]
            for column, sample in enumerate(self._slot):
                if sample >= 0 and (self._free[sample] or not old):
                    known = sample in own or (self._free[sample] and first.called[sample])
                    calls[column] = self._call(sample, own.get(sample, []), known)
            base = chr(self._reference.fetch(contig, start - 1, start)[0]) if self._reference else "N"
            base = base if base in "ACGT" else "N"
            records[contig, start, end] = DeletionRecord(contig, start, end, base, first.deletion.precise, calls)

    def _renewed(self, old: DeletionRecord) -> DeletionRecord:
        """Without the calls that are made anew, and with this run's phase for those that are kept."""
        calls = list(old.calls)
        for column, sample in enumerate(self._slot):
            if sample >= 0 and self._free[sample]:
                calls[column] = self._call(sample, [], "." not in calls[column].get("GT", "."))
            elif copies := copies_of(calls[column]):
                own = self._kept.get((old.contig, sample), [])
                same = [one for one in own if abs(one.deletion.start - old.start) < SHORTEST_DELETION]
                if len(same) == copies:
                    phase = {
                        key: value for key, value in self._call(sample, same, True).items() if key not in ("GQ", "DS")
                    }
                    calls[column] = calls[column] | phase
        return old._replace(calls=calls)

    def _call(self, sample: int, own: Sequence[_Labelled], known: bool) -> Call:
        ploidy, places = int(self._editor.columns.ploidy[sample]), {one.deletion.haplotype for one in own}
        alleles = ["1" if place in places else "0" if known else "." for place in range(ploidy)]
        call = {"GT": "/".join(sorted(alleles)), "DS": str(len(own)) if known else "."}
        if not own:
            return call
        first = own[0]
        order, dosage = phred(np.max([(one.deletion.phase_error, one.deletion.dosage_error) for one in own], axis=0))
        if first.phase_set >= 0 and len(own) < ploidy and len({one.phase_set for one in own}) == 1:
            call |= {"GT": "|".join(alleles), "PS": str(first.phase_set % 2**31)}
            if self._editor.stitched:
                call["RPS"] = str((first.read_phase_set if first.read_phase_set >= 0 else first.deletion.start) % 2**31)
            if order >= 0:
                call["PQ"] = str(order)
        return call | ({"GQ": str(dosage)} if dosage >= 0 else {})


def _one_behind(first: Piece | None, rest: Iterator[Piece]) -> Iterator[Piece]:
    held = first
    for piece in chain(rest, [None]):
        if held is not None:
            yield held
        held = piece


def _joined(before: _Labelled, after: _Labelled) -> _Labelled:
    """Extend a deletion by its next part, in place. It is in the first phase set that it meets."""
    before.deletion.end = after.deletion.end
    if before.phase_set < 0:
        before.phase_set, before.read_phase_set = after.phase_set, after.read_phase_set
    return before
