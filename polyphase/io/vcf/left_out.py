"""The records that are in no site, and who carries their alleles."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polyphase.io.vcf.calls import read_calls
from polyphase.io.vcf.deletions import MARK
from polyphase.io.vcf.fields import DELETED
from polyphase.io.vcf.kernels import vcf_lines
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.reader import Records
from polyphase.io.vcf.variants import RecordBatch, Skip, batches
from polyphase.model import MISSING, Array, CohortCalls, Status
from polyphase.model.cohort import Passed


class LeftOut(NamedTuple):
    """One contig's symbolic, oversized and irreconcilable records."""

    start: Array  # int64 (records): 0-based
    end: Array  # int64 (records)
    carriers: Array  # bool (records, samples): who has an allele other than REF


class CalledDeletions(NamedTuple):
    """One contig's records of the deletions that `phase` called."""

    start: Array  # int64 (records): of the deleted bases, from 0
    end: Array  # int64 (records)
    calls: CohortCalls  # labelled by the position of a site in the same phase set, since PS need not be one


class Symbolic(NamedTuple):
    end: int
    ours: bool  # a deletion that `phase` called


def read_symbolic(phased: PhasedVcf) -> dict[int, Symbolic]:
    """The records that have a symbolic allele, by their `line` in a `Stretch`."""
    return {
        batch.records.first_line + row: Symbolic(_end(batch.records, row), bool(ours[row]))
        for batch in batches(phased.vcf, phased.selection)
        for ours in [_is_ours(batch)]
        for row in np.flatnonzero(batch.records.facts[:, vcf_lines.SYMBOLIC]).tolist()
    }


def read_left_out(phased: PhasedVcf) -> dict[str, LeftOut]:
    """By contig, those that someone carries. The sites alone do not spell such a sample's haplotypes there."""
    parts = defaultdict(list)
    for batch in batches(phased.vcf, phased.selection):
        unused = np.isin(batch.skip, [Skip.SYMBOLIC, Skip.TOO_LARGE, Skip.OVERLAP]) & ~_is_ours(batch)
        if not unused.any():
            continue
        calls = batch.record_calls(phased.columns, with_phase=False)
        carriers = (calls.haplotypes > 0).any(axis=2) | (calls.status == Passed.SYMBOLIC)
        for contig, first, past in batch.records.runs:
            rows = first + np.flatnonzero(unused[first:past] & carriers[first:past].any(axis=1))
            ends = np.array([_end(batch.records, row) for row in rows.tolist()], np.int64)
            parts[contig].append((batch.records.position[rows], ends, carriers[rows]))
    return {contig: LeftOut(*map(np.concatenate, zip(*rows, strict=True))) for contig, rows in parts.items()}


def read_deletions(phased: PhasedVcf) -> dict[str, CalledDeletions]:
    """By contig."""
    parts, hosts = defaultdict(list), dict[tuple[str, int, int], int]()
    for batch in batches(phased.vcf, phased.selection) if ("INFO", DELETED) in phased.survey.keys else ():
        ours = _is_ours(batch)
        calls = read_calls(batch.vcf, batch.records, phased.columns, np.where(ours, 2, batch.usable.clip(0, 127)), True)
        for contig, first, past in batch.records.runs:
            rows, sited = (first + np.flatnonzero(kind[first:past]) for kind in (ours, batch.site >= 0))
            ends = np.array([_end(batch.records, row) for row in rows.tolist()], np.int64)
            parts[contig].append((batch.records.position[rows] + 1, ends, calls[rows]))
            positions = batch.records.position[batch.first_record[batch.site[sited]]]
            for sample, labels in enumerate(np.where(calls.status == Status.PHASED, calls.phase_set, MISSING)[sited].T):
                names, at = np.unique(labels, return_index=True)
                hosts.update(
                    zip(((contig, sample, name) for name in names.tolist()), positions[at].tolist(), strict=True)
                )
    found = {}
    for contig, own in parts.items():
        starts, stops, each = zip(*own, strict=True)
        calls = CohortCalls.joined(each)
        for row, sample in np.argwhere(calls.phase_set >= 0).tolist():
            calls.phase_set[row, sample] = hosts.get((contig, sample, int(calls.phase_set[row, sample])), MISSING)
        found[contig] = CalledDeletions(np.concatenate(starts), np.concatenate(stops), calls)
    return found


def _is_ours(batch: RecordBatch) -> Array:
    """bool (records): the deletions that `phase` called."""
    ours, starts = np.zeros(len(batch.records), bool), batch.records.bounds[:, vcf_lines.INFO]
    for row in np.flatnonzero(batch.skip == Skip.SYMBOLIC).tolist() if MARK in batch.records.text else ():
        ours[row] = batch.records.text.startswith(MARK, starts[row] - 1)
    return ours


def _end(records: Records, record: int) -> int:
    """A symbolic allele's extent is in INFO: as END, or from VCF 4.4 as SVLEN, which for an insertion is no extent."""
    info, end = records.column(record, vcf_lines.INFO), int(records.end[record])
    if stated := re.search(rb"(?:^|;)END=(\d{1,15})", info):
        return max(end, int(stated[1]))
    length = re.search(rb"(?:^|;)SVLEN=-?(\d{1,15})", info)
    spans = re.search(rb"<(DEL|DUP|INV|CNV)", records.column(record, vcf_lines.ALT))
    return end + int(length[1]) if length and spans else end
