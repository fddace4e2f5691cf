"""`stitch`, `--panel`, `haplotag` and the family checks, on haplotypes that are deleted in places."""

import re
import shutil
from itertools import pairwise

import numpy as np
import pysam
import pytest
from helpers_pipeline import read_text

import polyphase
from polyphase import Design, ReadMatrix
from polyphase.io.text.copy_number import CopyRecord, read_copy_records, write_copy_records
from polyphase.model import ABSENT
from polyphase.tagging.assignment import assign_reads


@pytest.fixture(scope="module")
def family(tmp_path_factory):
    """A simulated family, and its truth cut into blocks of five sites, each in an order of its own."""
    folder, rng = tmp_path_factory.mktemp("deletions"), np.random.default_rng(0)
    design = Design(cohort="family", samples=14, depth=0, length=6000, deletions=1000, collapsed=0, seed=1)
    data, lines = polyphase.simulate(folder, design), []
    header, records = re.split(r"(?m)^(?=chr1)", read_text(data.truth), maxsplit=1)
    for site, fields in enumerate(map(str.split, records.splitlines())):
        if site % 5 == 0:
            label, orders = fields[1], [rng.permutation(4) for _ in data.samples]
        calls = [(np.array(call.split(":")[0].split("|")), call.split(":")[2]) for call in fields[9:]]
        cells = [
            f"{'|'.join(call[order])}:{label}:{copies}" for (call, copies), order in zip(calls, orders, strict=True)
        ]
        lines.append("\t".join([*fields[:9], *cells]) + "\n")
    (folder / "blocks.vcf").write_text(header + "".join(lines))
    return data, folder / "blocks.vcf"


@pytest.mark.parametrize("with_panel", [False, True])
def test_stitch_joins_through_deletions_and_keeps_them(tmp_path, family, with_panel):
    data, blocks = family
    chosen = {"samples": ["progeny001"], "panel": data.truth} if with_panel else {}
    polyphase.stitch([blocks], tmp_path / "out.vcf", **chosen)
    found = polyphase.compare(data.truth, tmp_path / "out.vcf", samples=chosen.get("samples", ())).total
    assert found.deleted_calls > 5 and found.deletion_recall == 1
    assert (found.errors, found.wrong_dosages) == (0, 0) and found.block_n50 > 40


def test_an_inherited_null_allele_is_mendelian_and_a_new_one_is_not(tmp_path, family):
    data, _ = family
    assert polyphase.haplotypes(data.truth, max_length=100).haplotypes.index.str.endswith("_null").any()
    found = polyphase.check_families(data.truth, data.pedigree)
    assert found.loci.tested.all() and not found.loci.errors.any()
    (tmp_path / "lost.vcf").write_text(re.sub(r"(?m)\t[^\t]+:\.$", "\t./././.:.:0", read_text(data.truth), count=1))
    assert polyphase.check_families(tmp_path / "lost.vcf", data.pedigree).samples.errors.tolist() == [0] * 11 + [1]


def test_a_read_is_never_given_to_a_haplotype_that_is_deleted_under_it():
    haplotypes, reads = np.array([[0, ABSENT, 0, 0], [0, ABSENT, 1, 0]]), ReadMatrix.from_dense([[1, 2]] * 8, 40)
    found = assign_reads(reads, np.arange(8), haplotypes, np.ones(2, int), np.full(2, np.nan))
    assert set(found.haplotype) == {1, 3, 4}


def test_a_deletion_alone_tells_a_reads_haplotype(tmp_path):
    data = polyphase.simulate(
        tmp_path, Design(ploidy=2, depth=20, length=20_000, read_length=4000, deletions=400, seed=3)
    )
    header, records = re.split(r"(?m)^(?=chr1)", read_text(data.truth), maxsplit=1)
    deleted = re.findall(r"(?m)^.*\t(?:\.\|0|0\|\.):.*\n", records)
    others = re.findall(r"(?m)^.*\t1\|1:.*\n", records)
    (tmp_path / "only.vcf").write_text(header + "".join(sorted(deleted + others, key=lambda one: int(one.split()[1]))))
    polyphase.haplotag(tmp_path / "only.vcf", data.bams[0], tmp_path / "tagged.bam", reference=data.reference)
    with pysam.AlignmentFile(tmp_path / "tagged.bam") as bam:
        sites = np.array([int(one.split()[1]) for one in deleted])
        gapped = [
            one
            for one in bam
            if any(((a < sites) & (sites < b) & (b - a > 50)).any() for (_, a), (b, _) in pairwise(one.get_blocks()))
        ]
    assert len(gapped) > 5 and all(one.get_tag("HP") == one.get_tag("ht") for one in gapped)


def test_stitch_passes_on_the_stretches_beside_its_input(tmp_path, family):
    stretch = CopyRecord("chr1", 10, 90, "parent1", 3, "deletion", 40)
    write_copy_records(tmp_path / "in.copy-number.bed", [stretch])
    polyphase.stitch([shutil.copy(family[1], tmp_path / "in.vcf")], tmp_path / "out.vcf", samples=["parent1"])
    assert read_copy_records(tmp_path / "out.vcf") == [stretch]
