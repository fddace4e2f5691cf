import re
from collections import Counter
from math import comb

import numpy as np
import pytest
from helpers_reads import record, write_reads

from polyphase.discovery import evidence, pileup, tuning
from polyphase.discovery.error_rates import ErrorClasses, ErrorRates, at_levels
from polyphase.discovery.kernels.gaps import CONTEXTS, FIRST_MICROSATELLITE, Tracts, find_repeats
from polyphase.discovery.kernels.median import distances_after_edits
from polyphase.discovery.overlaps import CandidateSites
from polyphase.discovery.spelling import spell
from polyphase.discovery.tiles import MARGIN, Tile
from polyphase.io.reads.alignments import ReadSource
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER
from polyphase.io.vcf.overlaps import Variant
from polyphase.model import ReadMatrix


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
    unit, context, run = find_repeats(codes_of(text))
    assert run[:9].tolist() == [1, 1, 5, 5, 5, 5, 5, 1, 1]
    assert [(unit[at], context[at]) for at in (0, 1, 2)] == [(1, 1), (1, 5), (0, 0)]
    assert (unit[7], context[7]) == (2, FIRST_MICROSATELLITE + 1) and (unit[16], context[16]) == (
        3,
        FIRST_MICROSATELLITE,
    )
    assert context[re.search("TA{30}", text).start()] == FIRST_MICROSATELLITE - 1


def edit_distance(one, two):
    row = list(range(len(two) + 1))
    for i, code in enumerate(one, 1):
        above, row = row, [i]
        for j, theirs in enumerate(two):
            row.append(min(above[j] + (code != theirs), above[j + 1] + 1, row[j] + 1))
    return row[-1]


def test_the_distances_after_each_edit_equal_those_worked_out_one_by_one():
    rng = np.random.default_rng(0)
    draft, *texts = (rng.integers(0, 4, size).tolist() for size in (9, 7, 12, 9))
    joined = np.frombuffer(b"".join(map(bytes, texts)), np.uint8), np.array([0, 7, 19, 28])
    for (place, removed, code), total in np.ndenumerate(
        distances_after_edits(np.frombuffer(bytes(draft), np.uint8), *joined)
    ):
        edited = draft[:place] + [code] * (code < 4) + draft[place + removed :]
        assert total == sum(edit_distance(edited, text) for text in texts)


def test_the_likelihood_equals_its_formula():
    """A doubtful deletion at site 1, between two SNVs that some of its reads do not reach."""
    rng, ploidy = np.random.default_rng(1), 4
    haplotypes = np.array([[1, 1, 0], [0, 0, 1], [0, 0, 1], [0, 0, 0]])
    dense = haplotypes[np.arange(32) % 4]
    dense[:, 1] ^= rng.random(32) < 0.15
    dense[:3, 0] = dense[5:8, 2] = -1
    variants = [Variant(0, 0, ["A", "C"]), Variant(1, 50, ["AC", "A"]), Variant(2, 99, ["A", "C"])]
    classes = ErrorClasses(np.array([0, 1, 0]), np.zeros(3, int), np.ones(3, int), np.zeros((3, 2), int), np.zeros(3))
    error, miss = evidence._CLASS_RATES[[7, 6]]
    table = np.array([[1e-3], [error], [miss - tuning.LEAST_INDEL_MISS]]).repeat(CONTEXTS, axis=1)
    likelihood = evidence.CohortLikelihood(
        CandidateSites("c", variants, [True] * 3), classes, np.zeros(3, bool), ploidy
    )
    likelihood.add(ReadMatrix.from_dense(dense), ploidy, ErrorRates(table, 0.0))

    def chance(carrying, wrong):
        shown = wrong + carrying * (1 - miss * (1 - wrong) - wrong)
        return np.prod(np.where(dense[:, 1], shown, 1 - shown))

    levels, expected = at_levels(error, np.False_), []
    likeliest = max((1, 2, 3), key=lambda dosage: chance(dosage / ploidy, levels[0])) / ploidy
    sides = [
        np.where(dense[:, site] < 0, likeliest, abs((dense[:, site] == allele) - tuning.MISREAD_NEIGHBOUR))
        for site in (0, 2)
        for allele in (0, 1)
    ]
    for wrong in levels:
        linked = np.mean([chance(side, wrong) for side in sides]) / chance(likeliest, wrong)
        factor = 1 - tuning.LINKED_SHARE + tuning.LINKED_SHARE * linked
        given = [comb(4, d) * chance(d / 4, wrong) * (factor if 0 < d < 4 else 1) for d in range(5)]
        expected.append(
            [sum(p * f**d * (1 - f) ** (4 - d) for d, p in enumerate(given)) for f in likelihood._frequencies]
        )
    assert np.ptp(np.log(likelihood._fit[1] / expected)) < 1e-9
