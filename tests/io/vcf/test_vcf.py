"""The VCF parser: against pysam, at its limits, and fuzzed."""

import os
import random
import threading
from contextlib import suppress

import numpy as np
import pysam
import pytest
from helpers_pipeline import PLAIN, Study, family, line, read_records, vcf_text
from helpers_reads import GENOME

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.vcf import reader as vcf
from polyphase.io.vcf.phased import read_phased
from polyphase.model import Status
from polyphase.model.cohort import same_alleles


def read(tmp_path, lines, samples=("S",), **arguments):
    (tmp_path / "in.vcf").write_text(vcf_text(lines, samples))
    return read_phased(tmp_path / "in.vcf", **arguments)


def test_sites_and_haplotypes_equal_pysams(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(vcf, "CHUNK_BYTES", 500)
    truth, compared = family(tmp_path_factory.getbasetemp()).truth, 0
    with pysam.VariantFile(truth) as file:
        for sites, phasings in read_phased(truth, by_record=True).windows():
            for site, record in enumerate(file.fetch(sites.contig)):
                assert (sites.position[site], sites.alleles(site)) == (record.start, list(record.alleles))
                assert [tuple(one.haplotypes[site]) for one in phasings] == [
                    call["GT"] for call in record.samples.values()
                ]
                compared += 1
    assert compared == len(read_records(truth))


def test_phase_fields_of_any_tool(tmp_path):
    calls = [
        "0|1|0|0:a:20",
        "|1|0|0|0:2.5",
        "0|1/1|0:a",
        "1|1|0|0:a:30.7",
        "0|0|1|0:2.5",
        "1|0|0|0",
        "0|1|0|0:.",
        "1|0|0|0:lone",
    ]
    ((_, (phasing,)),) = read(tmp_path, [line(10 * i, call, keys="GT:PS:PQ") for i, call in enumerate(calls)]).windows()
    assert phasing.phase_set.tolist() == phasing.read_phase_set.tolist() == [0, 1, -1, 0, 1, 5, 5, -1]
    assert np.allclose(phasing.phase_error[[0, 3]], [0.01, 0.001]) and np.isnan(phasing.phase_error[1])
    assert phasing.haplotypes[2].tolist() == [0, 0, 1, 1] and phasing.status[7] == Status.UNLINKED


def test_statuses_and_flags_are_read_back(tmp_path):
    lines = [
        line(10, "0/0/0/1:no_reads", keys="GT:UR", info="PARALOG=share"),
        line(20, "0/0/0/0:contradicted", keys="GT:UR", info="X;PARALOG=share"),
        line(30, "./././."),
        line(40, "0/1", info="PARALOG=share,divergence;X"),
    ]
    phased = read(tmp_path, lines)
    assert next(phased.windows())[1][0].status.tolist() == [Status.NO_READS, Status.CONTRADICTED, *[Status.MISSING] * 2]
    assert [one[:4] for one in phased.flagged_loci()] == [
        ("chr1", 10, 21, ("share",)),
        ("chr1", 40, 41, ("share", "divergence")),
    ]


def test_overlapping_records_are_one_site_with_their_phase(tmp_path):
    ref = GENOME[10:14]
    lines = [
        line(10, "0|1|0|0", size=4, alt=ref[0]),
        line(11, "1|2|0|0", alt="N,*"),
        line(13, "1|0|1|0", alt="N"),
        PLAIN[0],
    ]
    ((sites, (phasing,)),) = read(tmp_path, lines).windows()
    assert [sites.alleles(0)[allele] for allele in phasing.haplotypes[0]] == [
        f"{ref[0]}N{ref[2]}N",
        ref[0],
        f"{ref[:3]}N",
        ref,
    ]
    assert phasing.phase_set.tolist() == [0, 0]


def test_a_named_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[vcf_text(PLAIN)], daemon=True).start()
    assert len(next(read_phased(tmp_path / "pipe").windows())[0]) == len(PLAIN)


def test_same_alleles_agrees_with_sorting():
    first, second = np.random.default_rng(0).integers(-1, 3, (2, 5000, 3)).astype(np.int8)
    assert (same_alleles(first, second) == (np.sort(first) == np.sort(second)).all(axis=1)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN[1] + "\t0/1", "data line 2 .* 11 tab-separated columns where the header has 10"),
        (PLAIN[1].replace("\t", " "), "1 tab-separated columns"),
        (PLAIN[1].replace("851", "8e2"), "POS"),
        (PLAIN[1].replace("851", "9" * 30), "POS"),
        (PLAIN[1].replace("0|1", "0|x"), "chr1:851 has the genotype '0|x|0|0'"),
        ("##fileformat=VCFv4.2", "is not a record"),
    ],
)
def test_a_malformed_line_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(PolyphaseError, match=cause):
        read(tmp_path, [PLAIN[0], text])


def test_bad_headers_and_endless_lines_are_refused(tmp_path, monkeypatch):
    with pytest.raises(PolyphaseError, match="two samples called 'a'"):
        read(tmp_path, [], "aa")
    monkeypatch.setattr(vcf, "MAX_LINE_BYTES", 1 << 20)
    with pytest.raises(PolyphaseError, match="line of over 1 MiB"):
        read(tmp_path, [line(1, "0/1", info="x" * (4 << 20))])


def test_a_heap_of_overlapping_records_passes_through(tmp_path):
    heap = [line(1000 + i // 100, "0/0/0/1", size=50, alt=f"A{'C' * (i % 100)}") for i in range(3000)]
    study = Study(tmp_path).write([*PLAIN[:4], *heap, *PLAIN[4:]])
    assert len(study.phase()) == 3007 and study.summary.phased == 7 and study.summary.calls["overlap"] == 3000


def mutated(rng, data):
    data, pieces = (
        bytearray(data),
        [b"\t", b"\n", b":", b",", b"|", b"/", b".", b"*", b"<", b";", b"\0", b"\xff", b"9" * 25, b"-", b""],
    )
    for _ in range(rng.choice([1, 1, 2, 6])):
        at = rng.randrange(len(data) // 4 if rng.random() < 0.9 else 0, len(data))
        start = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 1, 3])] = rng.choice([*pieces, data[start : start + rng.randint(1, 9)]])
    return bytes(data)


@pytest.mark.parametrize("seed", range(int(os.environ.get("POLYPHASE_FUZZ_ROUNDS", 2))))
def test_fuzzed_files_are_read_or_refused(tmp_path, seed):
    rng, study, accepted = random.Random(seed), Study(tmp_path), 0
    rich = [
        line(
            1000,
            "0|1|0|0:5:3:1-1,1-2,1-3,1-4",
            "0/0/1/1:.",
            keys="GT:PS:PQ:HP",
            size=4,
            alt="A,<*>",
            info="AC=3,0;AN=8",
        ),
        line(1001, "0|2|1|0:5:5:contradicted", "./././.", keys="GT:PS:RPS:UR", alt="N,*", info="PARALOG=share"),
    ]
    sound = vcf_text([f"{one}\t0/0/0/1" for one in PLAIN[:4]] + rich, ("S", "T")).encode()
    for attempt in range(100):
        study.vcf.write_bytes(mutated(rng, sound))
        with suppress(PolyphaseError):
            phased = read_phased(study.vcf)
            list(phased.windows()), phased.flagged_loci()
            if attempt % 2:
                polyphase.stitch([study.vcf], study.output)
            else:
                polyphase.phase([study.vcf, *study.bams], study.output, Options(distrust_genotypes=attempt % 4 == 0))
            accepted += 1
        if study.output.exists():
            assert read_phased(study.output).survey.records == phased.survey.records
            study.output.unlink()
    assert 10 < accepted < 90
