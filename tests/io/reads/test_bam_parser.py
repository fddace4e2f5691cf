import gzip
from array import array
from collections import Counter

import numpy as np
import pysam
import pytest
from helpers_reads import GENOME, drawn, read_matrix, record, same_reads, snvs, spell, write_fasta, write_reads

from polyphase import PolyphaseError
from polyphase.discovery.kernels.gaps import Tracts, find_repeats, list_gaps
from polyphase.discovery.kernels.pileup import list_mismatches
from polyphase.io.bgzf import BGZF_END, bgzf_writer
from polyphase.io.reads.alignment_files import ReadFilter, hashes_of, open_alignments, survey
from polyphase.io.reads.kernels import bam_records as bam
from polyphase.io.reads.kernels.allele_calls import call_alleles
from polyphase.io.reads.kernels.depth_cap import OpenRecords, admit_records
from polyphase.io.reads.target import Target
from polyphase.io.reference import Reference
from polyphase.model import Sites

TAGS = [("XA", "c", "A"), ("XZ", "text"), ("XF", 0.5), ("XB", array("h", [1, -2])), ("XH", "1AE3", "H"), ("XI", -70000)]


def random_record(rng, length, contigs=1):
    kinds = ["M", *rng.choice(list("MIDN=XP"), rng.integers(0, 6)), "M"]
    steps = [(int(rng.integers(1, 30_000 if kind == "N" and length > 50_000 else 60)), kind) for kind in kinds]
    steps = [(5, "H")] * rng.integers(2) + [(7, "S")] * rng.integers(2) + steps + [(9, "S")] * rng.integers(2)
    size = sum(count for count, kind in steps if kind in "MIS=X")
    tags = [TAGS[index] for index in rng.permutation(len(TAGS))[:3]]
    return record(
        int(rng.integers(length)),
        "".join(rng.choice(list("ACGTN="), size)) if rng.random() < 0.95 else None,
        "".join(f"{count}{kind}" for count, kind in steps),
        contig=int(rng.integers(contigs)),
        flag=int(rng.choice([0, 16, 0x41, 0x81, 0x800, 0x100, 0x200, 0x400])),
        mapq=int(rng.choice([0, 19, 20, 60, 255])),
        quality=rng.integers(0, 94, size),
        group=[None, "g", "g", "h", "undeclared"][rng.integers(5)],
        tags=tags + [("NM", int(rng.choice([0, 200, 300, 70_000])))] * rng.integers(2),
    )


def parsed(data, row):
    words = data[row[bam.CIGAR] :][: 4 * row[bam.OPERATIONS]].copy().view(np.uint32).tolist()
    length, packed = row[bam.LENGTH], (row[bam.LENGTH] + 1) // 2
    digits = data[row[bam.SEQUENCE] :][:packed].tobytes().hex()[:length]
    bases = "".join("=ACMGRSVTWYHKDBN"[int(digit, 16)] for digit in digits)
    qualities = data[row[bam.SEQUENCE] + packed :][:length].tobytes()
    fields = row[[bam.START, bam.END, bam.FLAG, bam.GROUP, bam.NAME, bam.EDITS]].tolist()
    return *fields, [(word & 15, word >> 4) for word in words], bases, qualities


def by_pysam(read):
    group, edits = "gh".index(read.get_tag("RG")), read.get_tag("NM") if read.has_tag("NM") else -1
    fields = read.reference_start, read.reference_end, read.flag, group, hashes_of([read.query_name])[0], edits
    return *fields, read.cigartuples, read.query_sequence, bytes(read.query_qualities)


def is_usable(read):
    labelled = read.has_tag("RG") and read.get_tag("RG") in "gh"
    return labelled and not read.flag & 0x704 and read.mapping_quality >= 20 and read.query_sequence


@pytest.mark.parametrize(("length", "csi"), [(3000, False), (400_000, False), (400_000, True), (2**30, True)])
def test_records_of_any_regions_equal_pysams(tmp_path, length, csi):
    rng = np.random.default_rng(length + csi)
    records = [random_record(rng, length, contigs=3) for _ in range(2000)]
    contigs = dict.fromkeys(["a", "b", "c", "empty"], length + 200_000)
    path = write_reads(tmp_path / "r.bam", records, {"g": "S", "h": "T"}, contigs, csi=csi)
    compared = 0
    with open_alignments(path, None) as ours, pysam.AlignmentFile(path) as theirs:
        for contig in [*contigs] * 3:
            starts, ends = np.sort(rng.choice(length, 8, replace=False)).reshape(-1, 2).T.copy()
            batches = ReadFilter(ours, {"g": "S", "h": "T"}, 20).batches(contig, starts, ends)
            expected = [
                by_pysam(read)
                for read in theirs.fetch(contig)
                if is_usable(read) and ((read.reference_start < ends) & (read.reference_end > starts)).any()
            ]
            assert [parsed(data, row) for data, table in batches for row in table] == expected
            compared += len(expected)
    assert compared > 200


@pytest.mark.parametrize("cram", [False, True])
def test_a_cigar_of_more_than_65535_operations(tmp_path, cram):
    genome = GENOME * 40
    bases = "".join(genome[at : at + 2] for at in range(0, 99_000, 3)) + spell(0, 100, 50)
    fasta = write_fasta(tmp_path / "ref.fa", genome)
    reads = [record(0, bases, "2M1D" * 33_000 + "100M")]
    path = write_reads(tmp_path / "r", reads, contigs={"chr1": len(genome)}, reference=fasta if cram else None)
    sites = Sites.from_alleles("chr1", [99_050], [snvs(50).alleles(0)])
    assert drawn(read_matrix(path, sites, fasta)[0], sites) == ["1"]


def test_a_hundred_thousand_contigs(tmp_path):
    contigs = {f"c{number}": len(GENOME) for number in range(100_000)}
    path = write_reads(tmp_path / "r.bam", [record(0, spell(0, 100, 50), contig=99_998)], contigs=contigs)
    for contig, expected in [("c99998", ["1"]), ("c99999", []), ("c0", []), ("absent", [])]:
        sites = snvs(50, contig=contig)
        assert drawn(read_matrix(path, sites)[0], sites) == expected


@pytest.fixture
def files(tmp_path):
    rng, records = np.random.default_rng(1), []
    for at in rng.integers(0, 2800, 600).tolist():
        alt = set(rng.integers(at, at + 150, 8).tolist())
        records.append(record(at, spell(at, at + 150, *alt), quality=rng.integers(2, 40, 150), tags=[("NM", len(alt))]))
    fasta = write_fasta(tmp_path / "ref.fa")
    return fasta, write_reads(tmp_path / "r.bam", records), write_reads(tmp_path / "r.cram", records, reference=fasta)


SITES = snvs(*range(20, 2980, 37))


def test_cram_gives_the_same_reads_as_bam(files):
    fasta, bam_path, cram = files
    (one, counts), (two, cram_counts) = read_matrix(bam_path, SITES, fasta), read_matrix(cram, SITES, fasta)
    assert len(one) == 600 and same_reads(one, two) and counts == cram_counts
    info = survey(cram, fasta)
    assert (info.contigs, info.read_groups, info.read_span) == ({"chr1": 3000}, {"g": "S"}, 150)


def test_cram_needs_its_own_reference(files, tmp_path):
    cram = files[2]
    with pytest.raises(PolyphaseError, match="needs the FASTA"):
        survey(cram, None)
    with pytest.raises(PolyphaseError, match="has no contig chr1"):
        survey(cram, write_fasta(tmp_path / "named.fa", contig="1"))
    wrong = write_fasta(tmp_path / "wrong.fa", GENOME[::-1])
    for attempt in (lambda: survey(cram, wrong), lambda: read_matrix(cram, SITES, wrong)):
        with pytest.raises(PolyphaseError, match="not the FASTA it was made with"):
            attempt()


@pytest.mark.parametrize("which", [1, 2])
@pytest.mark.parametrize("cut", [28, 38, 5000])
def test_a_truncated_file_is_refused(files, which, cut):
    files[which].write_bytes(files[which].read_bytes()[:-cut])
    for attempt in (lambda: survey(files[which], files[0]), lambda: read_matrix(files[which], SITES, files[0])):
        with pytest.raises(PolyphaseError, match="truncated"):
            attempt()


def test_a_file_cut_between_blocks_and_closed_again_is_refused(files):
    raw, end = files[1].read_bytes(), 0
    for _ in range(3):
        end += int.from_bytes(raw[end + 16 : end + 18], "little") + 1
    files[1].write_bytes(raw[:end] + BGZF_END)
    with pytest.raises(PolyphaseError, match="damaged"):
        read_matrix(files[1], SITES, files[0])


def test_a_flipped_bit_fails_the_checksum(files):
    raw = bytearray(files[1].read_bytes())
    raw[-28 - 8] ^= 1
    files[1].write_bytes(raw)
    with pytest.raises(PolyphaseError, match="fails its check"):
        read_matrix(files[1], SITES, files[0])


@pytest.mark.parametrize(("which", "suffix"), [(1, ".bai"), (2, ".crai")])
def test_a_missing_index_names_the_command(files, which, suffix):
    index = files[which].with_name(files[which].name + suffix)
    index.rename(files[which].with_suffix(suffix))
    assert len(read_matrix(files[which], SITES, files[0])[0]) == 600
    files[which].with_suffix(suffix).unlink()
    with pytest.raises(PolyphaseError, match="samtools index"):
        survey(files[which], files[0])


def test_other_files_are_refused_by_cause(files, tmp_path):
    with pytest.raises(PolyphaseError, match="neither BAM nor CRAM"):
        survey(files[0], None)
    with pytest.raises(PolyphaseError, match="No such file"):
        survey(tmp_path / "absent.bam", None)
    pysam.AlignmentFile(tmp_path / "raw.bam", "wb", header={"HD": {"VN": "1.6"}}).close()
    with pytest.raises(PolyphaseError, match="unaligned"):
        survey(tmp_path / "raw.bam", None)


@pytest.mark.parametrize("form", ["plain", "gzip", "bgzip"])
def test_a_fasta_needs_no_index_and_its_folder_is_not_written_to(tmp_path, form):
    path, text = tmp_path / "ref.fa", f">chr1 a description\n{GENOME[:60].lower()}\n{GENOME[60:100]}\n".encode()
    path.write_bytes(gzip.compress(text) if form == "gzip" else text)
    if form == "bgzip":
        with bgzf_writer(path) as write:
            write(text)
    reference = Reference(path)
    assert reference.lengths == {"chr1": 100}
    assert reference.fetch("chr1", -2, 103).tobytes().decode() == f"NN{GENOME[:100]}NNN"
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(PolyphaseError, match="no contig 1"):
        reference.fetch("1", 0, 1)


def test_a_file_that_is_no_fasta_is_refused(files):
    with pytest.raises(PolyphaseError, match="not a FASTA"):
        Reference(files[1])


def damaged(raw, rng):
    copy = np.frombuffer(raw, np.uint8).copy()
    places = rng.integers(len(copy), size=rng.integers(1, 4))
    copy[places] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)], len(places))
    return copy[: rng.integers(len(copy))] if rng.random() < 0.2 else copy


def test_fuzzed_records_are_refused_or_stay_in_bounds(tmp_path):
    rng = np.random.default_rng(2)
    path = write_reads(tmp_path / "r.bam", [random_record(rng, 300) | {"flag": 0, "mapq": 60} for _ in range(4)])
    raw = gzip.decompress(path.read_bytes()).partition(b"chr1\0")[2][4:]
    indels = [[GENOME[at : at + 4], GENOME[at], GENOME[at] + "ACGT" * 20] for at in range(0, 600, 40)]
    fasta, outcomes = Reference(write_fasta(tmp_path / "ref.fa")), Counter()
    targets = [Target(sites, fasta) for sites in (SITES, Sites.from_alleles("chr1", range(0, 600, 40), indels))]
    for trial in range(6000):
        data, fates, zero = damaged(raw, rng), np.zeros(len(bam.FATES), np.int64), np.zeros(1, np.int64)
        table, consumed, status = bam.scan_records(data, 0, 0, 3000, bam.Filters(0, 0, np.array([[-1], [0]])), fates)
        outcomes[status] += 1
        assert (table[:, bam.CIGAR] + 4 * table[:, bam.OPERATIONS] <= consumed).all()
        assert (table[:, bam.SEQUENCE] + (3 * table[:, bam.LENGTH] + 1) // 2 <= consumed).all()
        assert consumed <= len(data)
        codes = np.arange(400).astype(np.uint8) % 3
        list_mismatches(data, table, codes, 0), list_gaps(data, table, Tracts(codes, *find_repeats(codes)), 0)
        target, pools, state = targets[trial % 2], np.empty((1, 2, 2), np.int32), np.zeros((1, 4), np.int64)
        admitted = admit_records(
            table, target.position, target.last_base, zero, OpenRecords(zero + 2, pools, state), fates
        )
        _, site, allele, _ = call_alleles(data, table[:admitted], target.spelling(target._tables, 0))
        assert (allele < target.sites.allele_counts[site]).all()
    assert outcomes[bam.CORRUPT] > 300 and outcomes[bam.MORE] > 300


@pytest.mark.parametrize("part", ["bai", "csi", "blocks", "inflated"])
def test_fuzzed_files_give_reads_or_one_clear_error(tmp_path, part):
    rng = np.random.default_rng(3)
    path = write_reads(tmp_path / "r.bam", [random_record(rng, 2000) for _ in range(6)], csi=part == "csi")
    victim = path.with_suffix(f".bam.{part}") if part in ("bai", "csi") else path
    inflate = part in ("csi", "inflated")
    raw, refused = gzip.decompress(victim.read_bytes()) if inflate else victim.read_bytes(), 0
    for _ in range(250):
        victim.unlink()
        victim.write_bytes(content := damaged(raw, rng).tobytes())
        if inflate:
            with bgzf_writer(victim) as write:
                write(content)
        try:
            read_matrix(path, SITES)
        except PolyphaseError as error:
            refused += len(error.problems)
    assert refused > 20
