"""Deleted haplotypes: `.` with FORMAT/CN, read and written."""

import numpy as np
import pytest
from helpers_pipeline import line, parse_records, vcf_text

from polyphase.io.vcf.edit import Editor
from polyphase.io.vcf.phased import read_phased
from polyphase.io.vcf.variants import batches
from polyphase.model import ABSENT, MISSING, CohortCalls, Status

X = ABSENT


def read(tmp_path, lines):
    (tmp_path / "in.vcf").write_text(vcf_text(lines))
    return read_phased(tmp_path / "in.vcf")


def rewritten(tmp_path, lines, haplotypes, status, recalled=True):
    """The records after an edit in which each site has these alleles and this status."""
    phased = read(tmp_path, lines)
    calls = CohortCalls.missing(len(haplotypes), np.array([4]))
    calls.haplotypes[:, 0], calls.status[:, 0] = haplotypes, status
    calls.phase_set[calls.status == Status.PHASED] = 11
    (batch,) = batches(phased.vcf, phased.selection)
    editor = Editor(phased.columns, np.array([recalled]), stitched=False, from_reads=True)
    return parse_records(editor.edit(batch, calls, [""] * len(calls)).text.decode().splitlines())


@pytest.mark.parametrize(
    ("call", "alleles", "status"),
    [
        ("0|1|.|1:3", [0, 1, X, 1], Status.PHASED),
        (".|0|0|0:3", [X, 0, 0, 0], Status.PHASED),
        ("./1/./0:2", [0, 1, X, X], Status.UNLINKED),
        ("./././.:0", [X] * 4, Status.HOMOZYGOUS),
        ("0/1/1/.:3:copy_number", [0, 1, 1, X], Status.COPY_NUMBER),
        ("0/0/0/0:.:copy_number", [0] * 4, Status.COPY_NUMBER),
        ("0|1|1|1:3", [0, 1, 1, 1], Status.PHASED),
        *((call, [MISSING] * 4, Status.MISSING) for call in ["0|1|.|1", "0|1|.|1:4", "0|.|.|1:3", "./././.:.", ".:0"]),
    ],
)
def test_a_dot_is_a_deleted_haplotype_only_where_the_copy_number_says_so(tmp_path, call, alleles, status):
    ((_, (phasing,)),) = read(tmp_path, [line(10, call, keys="GT:CN:UR"), line(20, "0|0|0|1")]).windows()
    assert (phasing.haplotypes[0].tolist(), phasing.status[0]) == (alleles, status)


def test_a_lost_chromosome_keeps_its_place_in_the_ploidy(tmp_path):
    assert read(tmp_path, [line(10, "0|1|.|1|0|0:5", keys="GT:CN")]).ploidies == {"S": 6}


def test_deletions_are_written_with_their_copies_and_counts_and_read_back(tmp_path):
    lines = [line(10 * i, "0/0/1/1", info="AC=2;AN=4") for i in (1, 2, 3)] + [line(40, "0/1/1/.:3", keys="GT:CN")]
    haplotypes = [[0, 1, X, 1], [0, 0, X, 0], [X] * 4, [0, 1, 0, 1]]
    records = rewritten(tmp_path, lines, haplotypes, [Status.PHASED] * 2 + [Status.HOMOZYGOUS, Status.PHASED])
    assert [(*map(one.calls[0].get, ["GT", "CN", "DS"]), one.fixed[7]) for one in records] == [
        ("0|1|.|1", "3", "2", "AC=2;AN=3"),
        ("0|0|.|0", "3", "0", "AC=0;AN=3"),
        ("./././.", "0", "0", "AC=0;AN=0"),
        ("0|1|0|1", None, "2", "."),
    ]
    ((_, (phasing,)),) = read(tmp_path, [one.text for one in records]).windows()
    assert phasing.haplotypes.tolist() == haplotypes


def test_kept_genotypes_stay_as_they_came_with_the_reason(tmp_path):
    lines, kept = [line(10, "1/0/1/0"), line(20, "0/0/0/0")], [[0, 0, 1, 1], [0] * 4]
    records = rewritten(tmp_path, lines, kept, Status.COPY_NUMBER, recalled=False)
    assert [one.calls[0] for one in records] == [{"GT": call, "UR": "copy_number"} for call in ("1/0/1/0", "0/0/0/0")]


def test_overlapping_records_share_a_deletion(tmp_path):
    lines = [line(10, "0/0/0/1", size=3, alt="N"), line(11, "0/0/0/1"), line(30, "0/0/0/1")]
    haplotypes = [[X, 2, 0, 1], [0, 0, 1, 0]]
    records = rewritten(tmp_path, lines, haplotypes, Status.PHASED)
    assert [one.calls[0]["GT"] for one in records[:2]] == [".|0|0|1", ".|1|0|0"]
    for separator, expected in ("|", haplotypes[0]), ("/", [0, 1, 2, X]):
        ((_, (phasing,)),) = read(tmp_path, [one.text.replace("|", separator) for one in records]).windows()
        assert phasing.haplotypes[0].tolist() == expected
