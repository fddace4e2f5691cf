"""Decide which records are parts of one molecule, where their names alone would miss a link or invent one."""

import numpy as np

from polyphase.io.reads.kernels.allele_calls import PART_FLAG, PART_GROUP, PART_LINK, PART_NAME, PART_START
from polyphase.io.reads.kernels.bam_records import BARCODED, NUMBERED, PAIRED, PROPER, SUFFIXED, SUPPLEMENTARY
from polyphase.model import Array

LONGEST_INSERT = 1000  # mates that start further apart, and that the aligner did not call proper, could be a chimera
AGREEING_PAIRS = 3  # so many such pairs between the same two places show a real rearrangement
LIBRARY_SHARE = 0.1  # if more of the pairs are like that, the library is meant to be so, as Hi-C and mate pairs are
BARCODE_SHARE = 0.2  # a barcode on more of a read group's records names the sample, not a molecule


def by_molecule(parts: Array, by_name: bool) -> Array:
    """A copy of the parts in which those of one molecule, and only they, have one name."""
    parts = parts.copy()
    flags, names = parts[:, PART_FLAG], parts[:, PART_NAME]
    present = np.bitwise_or.reduce(flags)
    if not by_name and present & SUFFIXED and not present & NUMBERED:  # else a final .1 or .2 just numbers the reads
        np.copyto(names, parts[:, PART_LINK], where=flags & SUFFIXED > 0)
    if present & PAIRED:
        stray = _stray_mates(parts)
        names[stray] ^= parts[stray, PART_START] + 1
    if not by_name and present & BARCODED:
        linked = _with_molecules_barcode(parts)
        names[linked] = parts[linked, PART_LINK]
        flags[linked] |= SUPPLEMENTARY  # any number of those can join one fragment
    return parts


def _stray_mates(parts: Array) -> Array:
    """The later part of each distant, improper pair that nothing confirms."""
    kind = parts[:, PART_FLAG] & (PAIRED | PROPER | SUPPLEMENTARY)
    improper = np.flatnonzero(kind == PAIRED)
    if len(improper) < 2:
        return improper[:0]
    keys = parts[improper, PART_NAME] ^ parts[improper, PART_GROUP]
    order = np.argsort(keys, kind="stable")
    second = np.flatnonzero(np.diff(keys[order]) == 0) + 1
    pairs = improper[order[np.column_stack([second - 1, second])]]
    pairs = pairs[np.diff(parts[pairs, PART_START])[:, 0] > LONGEST_INSERT]
    if len(pairs) >= max(AGREEING_PAIRS, LIBRARY_SHARE * np.count_nonzero(kind & PAIRED) / 2):
        return pairs[:0, 1]
    pairs = pairs[np.argsort(pairs[:, 0])]
    left, right = parts[pairs, PART_START].T
    lows, highs = np.searchsorted(left, [left - LONGEST_INSERT, left + LONGEST_INSERT])
    agreeing = [
        np.sum(np.abs(right[low:high] - own) < LONGEST_INSERT)
        for own, low, high in zip(right, lows, highs, strict=True)
    ]
    return pairs[np.array(agreeing) < AGREEING_PAIRS, 1]


def _with_molecules_barcode(parts: Array) -> Array:
    barcoded = np.flatnonzero(parts[:, PART_FLAG] & BARCODED)
    group = parts[barcoded, PART_GROUP]
    _, barcode, sizes = np.unique(parts[barcoded, PART_LINK] ^ group, return_inverse=True, return_counts=True)
    return barcoded[sizes[barcode] <= BARCODE_SHARE * np.bincount(parts[:, PART_GROUP])[group]]
