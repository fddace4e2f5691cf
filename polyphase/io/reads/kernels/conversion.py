"""Recognise reads whose chemistry turned C into T, as bisulfite and EM-seq do. The other strand shows G to A."""

from polyphase.compiled.jit import int64, kernel
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import C_TO_T, FLAG, G_TO_A, SEQUENCE, START
from polyphase.io.reads.kernels.cigar import base_code, next_exon, room_for_runs
from polyphase.model.ragged import Array

_A, _C, _G, _T = range(4)
_ENOUGH = 300  # bases of one record


@kernel
def flag_conversions(data: Array, records: Array, reference: Array, origin: int) -> tuple[int, int]:
    """Flag each record with the strand on which it would be converted. Returns the excess changes, and the bases seen.

    True variants and errors change both strands' bases alike, and cancel. Without a FASTA the reference is the reads'
    majority, which may itself be converted; then a G opposite an A also speaks for C to T, and C opposite T against.
    """
    runs, excess, compared = room_for_runs(records), 0, 0
    for record in records:
        count, lead, seen = next_exon(data, record, int64(0), record[START], int64(0), runs)[0], 0, 0
        lack = 0  # of C compared with G, which decides for a read that is just like the majority
        for run in range(count):
            first = max(runs[run, 0] - origin, 0)
            for at in range(first, min(runs[run, 1] - origin, len(reference), first + _ENOUGH - seen)):
                code = base_code(data, record[SEQUENCE], runs[run, 2] + at + origin - runs[run, 0])
                known = reference[at]
                lead += (code == _T and known == _C) or (code == _G and known == _A)
                lead -= (code == _A and known == _G) or (code == _C and known == _T)
                seen, lack = seen + (known != UNKNOWN), lack + (code == _G) - (code == _C)
        record[FLAG] = record[FLAG] & ~(C_TO_T | G_TO_A) | (C_TO_T if (lead if lead else lack) > 0 else G_TO_A)
        excess, compared = excess + abs(lead), compared + seen
    return excess, compared
