"""Stand in for a missing FASTA with the reads' own majority base."""

from polyphase.compiled.jit import int64, kernel
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import END, OPERATIONS, SEQUENCE, START
from polyphase.io.reads.kernels.cigar import base_code, next_exon, room_for_runs
from polyphase.model.ragged import Array

SETTLED = 6  # a base that leads by this many votes takes no more


@kernel
def vote_bases(data: Array, records: Array, origin: int, codes: Array, leads: Array) -> None:
    """Boyer and Moore's majority vote at each position from `origin`: the leading code, and its lead."""
    runs = room_for_runs(records)
    for record in records:
        least = SETTLED
        for at in range(max(record[START] - origin, 0), min(record[END] - origin, len(leads)), 16):
            least = min(least, leads[at])
        operation, position, index = int64(0), record[START], int64(0)
        while least < SETTLED and operation < record[OPERATIONS]:
            count, operation, position, index = next_exon(data, record, operation, position, index, runs)
            for run in range(count):
                for at in range(max(runs[run, 0] - origin, 0), min(runs[run, 1] - origin, len(leads))):
                    if leads[at] < SETTLED:
                        code = base_code(data, record[SEQUENCE], runs[run, 2] + at + origin - runs[run, 0])
                        if code < UNKNOWN:
                            codes[at] = codes[at] if leads[at] else code
                            leads[at] += 1 if codes[at] == code else -1
