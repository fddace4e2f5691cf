"""Deletions, inserted copies, aneuploids and a user's own sequence."""

import re
from collections import defaultdict

import numpy as np
import pysam
import pytest

from polyphase import Design, PolyphaseError, simulate, simulate_window
from polyphase.io.text.copy_number import read_copy_records
from polyphase.simulator.aligner import Piece, plan_alignments
from polyphase.simulator.breeding import plan_crosses
from polyphase.simulator.genome import make_contig


def stretches_of(data):
    return [stretch[:6] for stretch in read_copy_records(data.truth)]


def sequence_of(contig, slot):
    """A haplotype, built the slow way: base by base, then variant by variant."""

    def spelled(alleles):
        bases = list(contig.reference.tobytes().decode())
        for site, (start, end) in enumerate(zip(contig.sites.position, contig.sites.end, strict=True)):
            bases[start:end] = [contig.sites.alleles(site)[alleles[site]]] + [""] * (end - start - 1)
        return bases

    bases, copy, structure = spelled(contig.haplotypes[0][:, slot]), spelled(contig.paralogue), contig.structures[0]
    for start, end, source_start, source_end in structure.variants[structure.carried[:, slot]].tolist()[::-1]:
        bases[start:end] = copy[source_start:source_end]
    return "".join(bases)


@pytest.mark.parametrize(("reads", "length"), [("hifi", 3000), ("short", None)])
def test_reads_are_pieces_of_true_haplotypes_and_their_records_agree(tmp_path, reads, length):
    sizes = {"length": 30_000, "read_length": length, "deletions": 300, "insertions": 200}
    design = Design(reads=reads, error_rate=0, depth=12, seed=1, **sizes)
    data, contig = simulate(tmp_path, design), make_contig(design, plan_crosses(design), 0)
    haplotypes, reference = [sequence_of(contig, slot) for slot in range(4)], contig.reference.tobytes().decode()
    by_read, operations = defaultdict(list), set()
    with pysam.AlignmentFile(data.bams[0]) as bam:
        for record in bam.fetch("chr1"):
            by_read[record.query_name, record.is_read2].append(record)
            operations |= {(operation, size >= 50) for operation, size in record.cigartuples}
    for (name, second), records in by_read.items():
        (primary,) = [record for record in records if not record.is_supplementary]
        slot = max(record.get_tag("ht") for record in records)
        assert any(primary.query_sequence in one for one in (haplotypes[slot - 1 : slot] if slot > 0 else haplotypes))
        for record in records:
            others = re.findall(r"chr1,(\d+)", record.get_tag("SA")) if record.has_tag("SA") else []
            assert sorted([*map(int, others), record.pos + 1]) == [one.pos + 1 for one in records]
            bases, pairs = record.query_sequence, record.get_aligned_pairs(matches_only=True)
            gaps = sum(record.get_cigar_stats()[0][1:3])
            assert record.get_tag("NM") == gaps + sum(bases[index] != reference[at] for index, at in pairs)
            assert record.infer_read_length() == primary.query_length and bases in primary.query_sequence
        if primary.is_paired:
            assert primary.next_reference_start in [one.pos for one in by_read[name, not second]]
    assert {(pysam.CSOFT_CLIP, True), (pysam.CHARD_CLIP, True)} <= operations
    assert ((pysam.CDEL, True) in operations) == (reads == "hifi")


def test_a_gap_is_bridged_only_between_flanks_that_outweigh_it():
    left, copy = Piece(0, 1000, False), Piece(9000, 9500, True)
    assert plan_alignments([left, Piece(1500, 2500, False)]) == [[0, 1]]
    assert plan_alignments([left, Piece(5000, 5400, False)]) == [[0], [1]]
    assert plan_alignments([left, Piece(1500, 1520, False)]) == [[0]]
    assert plan_alignments([left, copy, Piece(1000, 2000, False)]) == [[0, 2]]
    assert plan_alignments([left, copy, Piece(1000, 1220, False)]) == [[0], [1], [2]]
    assert plan_alignments([copy]) == [[0]]


@pytest.mark.parametrize(
    "design",
    [
        Design(reads="short", depth=80, length=40_000, deletions=200, seed=2),
        Design(reads="short", depth=80, length=40_000, insertions=50, seed=2),
        Design(reads="short", depth=80, length=10_000, contigs=2, aneuploids=1, aneuploidy="loss"),
        Design(reads="short", depth=80, length=10_000, contigs=2, aneuploids=1, aneuploidy="gain"),
    ],
)
def test_depth_and_the_true_calls_follow_the_stated_copies(tmp_path, design):
    data = simulate(tmp_path, design)
    stretches = stretches_of(data)
    assert any(end - start > 1000 for _, start, end, *_ in stretches)
    with pysam.AlignmentFile(data.bams[0]) as bam, pysam.VariantFile(data.truth) as truth:
        for contig, start, end, _, copies, kind in stretches:
            if end - start > 1000:
                depth = np.sum(bam.count_coverage(contig, start, end, quality_threshold=0), axis=0).mean()
                assert depth / 20 == pytest.approx(copies, abs=0.5)
            calls = [record.samples[0] for record in truth.fetch(contig, start, end)]
            expected = (4 - copies, copies) if kind == "deletion" else (0, None)
            assert all((call["GT"].count(None), call["CN"]) == expected for call in calls)


def test_offspring_inherit_deletions_and_only_they_are_aneuploid(tmp_path):
    design = Design(cohort="family", samples=10, reads="amplicon", depth=8, deletions=100, aneuploids=0.25)
    found = stretches_of(simulate(tmp_path, design))
    whole = [sample for _, start, end, sample, *_ in found if end - start == design.length]
    assert len(whole) == 2 and all(sample.startswith("progeny") for sample in whole)
    parents, offspring = ({row[1] for row in found if row[1] and row[3].startswith(kind)} for kind in ("pa", "pr"))
    assert offspring and offspring <= parents
    with pytest.raises(PolyphaseError, match="use simulate"):
        simulate_window(design)


def test_a_users_sequence_keeps_its_names_and_coordinates(tmp_path):
    (tmp_path / "own.fa").write_text(f">long one\nNNNN{'acgtt' * 600}\n>tiny\nACGT\n>short\n{'GATTACA' * 100}\n")
    data = simulate(tmp_path / "a", Design(reference=tmp_path / "own.fa", contigs=2, length=2000, reads="short"))
    with pysam.FastaFile(data.reference) as fasta, pysam.VariantFile(data.truth) as truth:
        assert (fasta.fetch("long", 4), fasta.fetch("short")) == (("ACGTT" * 400)[:-4], "GATTACA" * 100)
        assert "N" not in fasta.fetch("long")
        assert {one.contig for one in truth if one.ref == fasta.fetch(one.contig, one.start, one.stop)} == {
            "long",
            "short",
        }
    with pytest.raises(PolyphaseError, match="has 2 sequences"):
        simulate(tmp_path / "b", Design(reference=tmp_path / "own.fa", contigs=3))
