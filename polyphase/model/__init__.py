"""The data contract: a few frozen dataclasses of flat, contiguous, writable arrays.

Sites are numbered from 0 within a window of one contig. An allele is its number in the site's list, REF being 0,
and `MISSING` where unknown. Ragged data are flat columns with offsets. Probabilities of error are NaN where a method
gives none.
"""

from polyphase.model.cohort import CohortCalls
from polyphase.model.footprints import CopyRun, Footprints
from polyphase.model.pedigree import Pedigree
from polyphase.model.phasing import PhasedBlock, Phasing, Status, name_sets
from polyphase.model.ragged import Array, offsets_of, spans
from polyphase.model.reads import MAX_QUALITY, Block, Evidence, ReadMatrix
from polyphase.model.seeds import random_stream
from polyphase.model.sites import ABSENT, MISSING, LocusFlag, Sites, heterozygous

__all__ = [
    "ABSENT",
    "MAX_QUALITY",
    "MISSING",
    "Array",
    "Block",
    "CohortCalls",
    "CopyRun",
    "Evidence",
    "Footprints",
    "LocusFlag",
    "Pedigree",
    "PhasedBlock",
    "Phasing",
    "ReadMatrix",
    "Sites",
    "Status",
    "heterozygous",
    "name_sets",
    "offsets_of",
    "random_stream",
    "spans",
]
