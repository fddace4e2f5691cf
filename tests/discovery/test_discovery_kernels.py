import re
from collections import Counter

import numpy as np
import pytest
from helpers_reads import record, write_reads

from polyphase.discovery import pileup
from polyphase.discovery.kernels.gaps import FIRST_MICROSATELLITE, Tracts, find_repeats
from polyphase.discovery.spelling import spell
from polyphase.discovery.tiles import MARGIN, Tile
from polyphase.io.reads.alignments import ReadSource
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER


def codes_of(text):
    return CODE_OF_LETTER[np.frombuffer(text.encode(), np.uint8)]


def left_aligned(genome, at, ref, alt):
    while ref[-1] == alt[-1]:
        at, ref, alt = at - 1, genome[at - 1] + ref[:-1], genome[at - 1] + alt[:-1]
    return at, ref, alt


@pytest.mark.parametrize("seed", range(3))
def test_the_pile_up_equals_a_slow_count_of_left_aligned_differences(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(pileup, "_MOST_WAITING", 10)
    rng = np.random.default_rng(seed)
    genome = "G" + "".join(rng.choice(["A", "C", "AC", "AAAA", "ACACAC", "T"], 200))
    reads, expected, depth = [], Counter(), np.zeros(len(genome), int)
    for _ in range(300):
        start, size = int(rng.integers(0, len(genome) - 100)), int(rng.integers(1, 13))
        at, end, changed = start + 40, start + 80, start + 70
        if rng.random() < 0.5:
            ref, alt, cigar = genome[at : at + size + 1], genome[at], f"41M{size}D{39 - size}M"
        else:
            inserted = genome[at + 1 : at + 1 + size] if rng.random() < 0.7 else "G" * size
            ref, alt, cigar = genome[at], genome[at] + inserted, f"41M{size}I39M"
        bases = genome[start:at] + alt + genome[at + len(ref) : changed] + "G" + genome[changed + 1 : end]
        reads.append(record(start, bases, cigar))
        expected.update([left_aligned(genome, at, ref, alt), (changed, genome[changed], "G")])
        depth[start:end] += 1
    text, insertions = "N" * MARGIN + genome + "N" * MARGIN, {}
    tile, codes = Tile("chr1", np.array([0]), np.array([len(genome)])), codes_of(text)
    source = ReadSource(write_reads(tmp_path / "r.bam", reads), {"g": "S"})
    ((_, pile),) = pileup.pile_up([source], tile, None, 20, codes, Tracts(codes, *find_repeats(codes)), insertions)
    variants = list(spell(pile.keys, text, tile.origin, insertions))
    assert {(one.start, *one.alleles): count for one, count in zip(variants, pile.counts, strict=True)} == expected
    assert pile.depth_at(pile.keys).tolist() == [depth[one.start] for one in variants]


def test_repeats_are_named_at_the_base_before_them():
    text = "GCAAAAAGTCTCTCTCTGACGACGACGT" + "A" * 30 + "CGTCAGNNNNN"
    unit, context, run, _ = find_repeats(codes_of(text))
    assert run[:9].tolist() == [1, 1, 5, 5, 5, 5, 5, 1, 1]
    assert [(unit[at], context[at]) for at in (0, 1, 2)] == [(1, 1), (1, 5), (0, 0)]
    assert (unit[7], context[7]) == (2, FIRST_MICROSATELLITE + 1) and (unit[16], context[16]) == (
        3,
        FIRST_MICROSATELLITE,
    )
    assert context[re.search("TA{30}", text).start()] == FIRST_MICROSATELLITE - 1
