"""List the bases at which reads differ from the reference, and the stretches that they cover.

A difference is packed into one integer, its *key*, so that sorting brings equal differences together in order of
position. From the top, a key holds the position, the kind, whether it is a slip, a base, the gap's length, and the
inserted bases. An SNV's base is its ALT. A gap's position and base are those of the read's last base before it.
"""

import numpy as np

from polyphase.compiled.jit import inline, int64, kernel
from polyphase.io.reads.kernels.allele_patterns import UNKNOWN
from polyphase.io.reads.kernels.bam_records import FLAG, GROUP, LENGTH, OPERATIONS, REVERSE, SEQUENCE, START, u8
from polyphase.io.reads.kernels.cigar import base_code, next_exon, room_for_runs
from polyphase.model.footprints import SHORTEST_DELETION
from polyphase.model.ragged import Array

POSITION_SHIFT, KIND_SHIFT, SLIP_SHIFT, BASE_SHIFT, LENGTH_SHIFT = 41, 39, 38, 36, 24
SNV, DELETION, INSERTION, BREAK = range(4)  # the last is a clip, or a gap that only realignment can spell
MAX_DELETION, MAX_INSERTION = (
    SHORTEST_DELETION - 1,
    1000,
)  # a longer deletion is a haplotype that is absent, not an allele of a site
MAX_GAP = 63  # gaps up to this long are counted as the aligner gives them


@inline
def source_of(record: Array) -> int:
    """Twice the read group, plus one for the reverse strand."""
    return 2 * record[GROUP] + (record[FLAG] & REVERSE > 0)


@kernel
def list_mismatches(data: Array, records: Array, reference: Array, origin: int) -> tuple[Array, Array]:
    """Rows of (source, key) for each mismatch, and of (source, start, end) for each covered stretch.

    `reference` holds codes from `origin` on, and positions count along it. Introns and long deletions cover nothing.
    """
    bases = operations = 0
    for record in records:
        bases, operations = bases + record[LENGTH], operations + record[OPERATIONS]
    found, covered = np.empty((bases + 1, 2), np.int64), np.empty((operations, 3), np.int64)
    runs, mismatches, stretches = room_for_runs(records), 0, 0
    for record in records:
        operation, position, index, sequence = int64(0), record[START], int64(0), record[SEQUENCE]
        while operation < record[OPERATIONS]:
            count, operation, position, index = next_exon(data, record, operation, position, index, runs)
            for run in range(count):
                start, end = runs[run, 0] - origin, runs[run, 1] - origin
                if run == 0 or runs[run, 0] - runs[run - 1, 1] > MAX_DELETION:
                    covered[stretches, 0], covered[stretches, 1] = source_of(record), start
                    stretches += 1
                covered[stretches - 1, 2] = end
                shift = runs[run, 2] - start
                for at in range(max(start, 0), min(end, len(reference))):
                    code = base_code(data, sequence, at + shift)
                    if code != u8(reference, at) and max(code, u8(reference, at)) < UNKNOWN:
                        found[mismatches, 0] = source_of(record)
                        found[mismatches, 1] = at << POSITION_SHIFT | code << BASE_SHIFT
                        mismatches += 1
    return found[:mismatches].copy(), covered[:stretches].copy()
