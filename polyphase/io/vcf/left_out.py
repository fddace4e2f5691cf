"""The records that are in no site, and who carries their alleles."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from polyphase.io.vcf.kernels import vcf_lines
from polyphase.io.vcf.phased import PhasedVcf
from polyphase.io.vcf.reader import Records
from polyphase.io.vcf.variants import Skip, batches
from polyphase.model import Array
from polyphase.model.cohort import Passed


class LeftOut(NamedTuple):
    """One contig's symbolic, oversized and irreconcilable records."""

    start: Array  # int64 (records): 0-based
    end: Array  # int64 (records)
    carriers: Array  # bool (records, samples): who has an allele other than REF


def read_left_out(phased: PhasedVcf) -> dict[str, LeftOut]:
    """By contig, those that someone carries. The sites alone do not spell such a sample's haplotypes there."""
    parts = defaultdict(list)
    for batch in batches(phased.vcf, phased.selection):
        unused = np.isin(batch.skip, [Skip.SYMBOLIC, Skip.TOO_LARGE, Skip.OVERLAP])
        if not unused.any():
            continue
        calls = batch.record_calls(phased.columns, with_phase=False)
        carriers = (calls.haplotypes > 0).any(axis=2) | (calls.status == Passed.SYMBOLIC)
        for contig, first, past in batch.records.runs:
            rows = first + np.flatnonzero(unused[first:past] & carriers[first:past].any(axis=1))
            ends = np.array([_end(batch.records, row) for row in rows.tolist()], np.int64)
            parts[contig].append((batch.records.position[rows], ends, carriers[rows]))
    return {contig: LeftOut(*map(np.concatenate, zip(*rows, strict=True))) for contig, rows in parts.items()}


def _end(records: Records, record: int) -> int:
    """A symbolic allele's extent is in INFO: as END, or from VCF 4.4 as SVLEN, which for an insertion is no extent."""
    info, end = records.column(record, vcf_lines.INFO), int(records.end[record])
    if stated := re.search(rb"(?:^|;)END=(\d{1,15})", info):
        return max(end, int(stated[1]))
    length = re.search(rb"(?:^|;)SVLEN=-?(\d{1,15})", info)
    spans = re.search(rb"<(DEL|DUP|INV|CNV)", records.column(record, vcf_lines.ALT))
    return end + int(length[1]) if length and spans else end
