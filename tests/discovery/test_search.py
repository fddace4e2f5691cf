import re
from itertools import pairwise

import numpy as np
import pysam
import pytest
from helpers_pipeline import LEFT, RIGHT, Study, line, parse_records, rows_of
from helpers_reads import GENOME, other, random_bases, record, spell, write_fasta, write_reads

from polyphase import Design, Options, PolyphaseError, phase, simulate
from polyphase.discovery import tiles
from polyphase.discovery.search import Search
from polyphase.io.reads.alignments import ReadSource
from polyphase.io.reference import Reference
from polyphase.io.vcf.phased import read_phased


def discover(sources, fasta, regions=None, options=None):
    """Each ALT as (position, REF, ALT)."""
    search = Search(sources, fasta, dict.fromkeys(tiles.samples_in(sources), 4), options or Options())
    regions = {"chr1": np.array(regions or [0, Reference(fasta).lengths["chr1"]])}
    variants = [
        variant for tile in tiles.plan_tiles(regions, sources, fasta, 20) for variant in search.variants(tile).variants
    ]
    return {(at, ref, alt) for _, at, (ref, *others) in variants for alt in others}


@pytest.fixture
def found(tmp_path):
    def found(records, groups=None, genome=GENOME, **arguments):
        path = write_reads(tmp_path / "r.bam", records, groups, {"chr1": len(genome)})
        fasta = write_fasta(tmp_path / "ref.fa", genome)
        return discover([ReadSource(path, groups or {"g": "S"})], fasta, **arguments)

    return found


def alts(*positions):
    return {(at, GENOME[at], other(GENOME[at])) for at in positions}


def snvs_of(variants):
    return {variant for variant in variants if len(variant[1]) == len(variant[2]) == 1}


@pytest.mark.parametrize(
    ("design", "snv_recall", "indel_recall"),
    [
        (Design(reads="short", depth=60, length=30_000), 0.98, 0.9),
        (Design(reads="hifi", read_length=2000, length=30_000), 0.97, 0.9),
        (Design(reads="ont", read_length=2000, length=30_000), 0.94, 0.8),
        (Design(reads="short", cohort="family", samples=40, depth=6, length=8000), 0.97, 0.9),
        (Design(reads="short", cohort="family", samples=100, depth=0.5, length=8000), 0.92, 0.7),
    ],
)
def test_simulated_variants_are_found_and_few_are_false(tmp_path, design, snv_recall, indel_recall):
    data = simulate(tmp_path, design)
    ((sites, _),) = read_phased(data.truth).windows()
    listed = [(int(sites.position[site]), sites.alleles(site)) for site in range(len(sites))]
    true = {(at, ref, alt) for at, (ref, *others) in listed for alt in others}
    sources = [ReadSource(path, {None: sample}) for path, sample in zip(data.bams, data.samples, strict=True)]
    found = discover(sources, data.reference)
    doubtful = 0.03 if design.cohort == "single" else 0.015  # phasing has the last word on one sample's
    assert len(found & snvs_of(true)) > snv_recall * len(snvs_of(true))
    assert len(found & (true - snvs_of(true))) > indel_recall * len(true - snvs_of(true))
    assert len(found - true) < doubtful * len(found)
    assert discover(sources[::-1], data.reference) == found


def test_mismatches_that_stand_for_an_indel_are_not_snvs(found):
    deleted = GENOME[:200] + GENOME[204:]
    gapped = [record(at, deleted[at : at + 150], f"{200 - at}M4D{at - 50}M") for at in range(100, 110)]
    reads = gapped + [record(57, deleted[57:207])] * 10 + [record(100, spell(100, 250, 150))] * 20
    ((at, ref, alt),) = found(reads) - alts(150)
    assert GENOME[:at] + alt + GENOME[at + len(ref) :] == deleted
    assert found(reads, options=Options(only_snvs=True)) == alts(150)


@pytest.mark.parametrize("size", [4, 49, 50, 300])
def test_an_snv_under_the_deletion_of_other_haplotypes(found, size):
    deleted = record(100, GENOME[100:200] + GENOME[200 + size : 700], f"100M{size}D{500 - size}M")
    variants = found([deleted] * 30 + [record(100, spell(100, 700, 202))] * 5 + [record(100, spell(100, 700))] * 5)
    assert snvs_of(variants) == alts(202)
    assert [len(ref) - 1 for _, ref, _ in variants - alts(202)] == [size] * (size < 50)


@pytest.mark.parametrize("size", [1, 9, 50, 51, 64, 300])
def test_insertions_that_reads_span_are_found(found, size):
    inserted = random_bases(size - 1, 7) + other(GENOME[199])
    read = record(100, GENOME[100:200] + inserted + GENOME[200:300], f"100M{size}I100M")
    expected = {(199, GENOME[199], GENOME[199] + inserted)}
    assert found([read] * 10 + [record(100, spell(100, 300))] * 30) == expected


def test_an_insertion_that_short_reads_show_only_as_clips(found):
    inserted = random_bases(44, 7) + other(GENOME[499])
    haplotype = GENOME[:500] + inserted + GENOME[500:]
    left = [record(at, haplotype[at : at + 150], f"{500 - at}M{at - 350}S") for at in range(380, 440, 10)]
    right = [record(500, haplotype[at : at + 150], f"{545 - at}S{at - 395}M") for at in range(460, 520, 10)]
    plain = [record(at, GENOME[at : at + 150]) for at in range(340, 520, 5)]
    for clipped in left, right:
        assert found(clipped + plain) == {(499, GENOME[499], GENOME[499] + inserted)}


def test_a_long_insertion_is_spelled_although_no_read_has_it_right(found):
    inserted = random_bases(39, 7) + other(GENOME[199])
    misread = [inserted[:at] + inserted[at + 1 :] for at in range(2, 38, 3)]
    reads = [record(100, GENOME[100:200] + bases + GENOME[200:300], "100M39I100M") for bases in misread]
    assert found(reads + [record(100, spell(100, 300))] * 30) == {(199, GENOME[199], GENOME[199] + inserted)}


def slipping_reads(rng, genome, truly_shorter, snvs):
    """Ten reads of each of four haplotypes, which lose a base of each long homopolymer at that run's own rate."""
    runs = [match.start() for match in re.finditer(r"(.)\1{7}", genome)]
    rates = rng.uniform(0.1, 0.35, len(runs))
    for haplotype in list(range(4)) * 10:
        lost = [at for at, rate in zip(runs, rates, strict=True) if rng.random() < rate]
        edges = [-1, *sorted({*lost, *truly_shorter * (haplotype == 0)}), len(genome)]
        own = "".join(other(base) if at in snvs[haplotype::4] else base for at, base in enumerate(genome))
        pieces = [own[start + 1 : end] for start, end in pairwise(edges)]
        yield record(0, "".join(pieces), "1D".join(f"{len(piece)}M" for piece in pieces))


def test_homopolymer_slips_are_no_variants_but_one_that_follows_a_haplotype_is(tmp_path):
    genome = "".join(GENOME[at : at + 50] + "CAAAAAAAAG" for at in range(0, 3000, 50))
    reads = list(slipping_reads(np.random.default_rng(0), genome, [1851], range(25, len(genome), 60)))
    bam, fasta = (
        write_reads(tmp_path / "r.bam", reads, None, {"chr1": len(genome)}),
        write_fasta(tmp_path / "ref.fa", genome),
    )
    phase([bam], tmp_path / "out.vcf", Options(ploidy=4), reference=fasta, threads=1)
    variants = carried(tmp_path / "out.vcf")
    assert set(variants) - snvs_of(variants) == {(1850, "CA", "C")} and len(variants) == 61


def carried(path):
    """The dosage and the GQ of each allele that the first sample has."""
    with pysam.VariantFile(str(path)) as file:
        calls = [(one, one.samples[0]) for one in file]
        return {
            (one.start, one.ref, one.alleles[allele]): (call["GT"].count(allele), call.get("GQ") or 0)
            for one, call in calls
            for allele in set(call["GT"]) - {0, None}
        }


@pytest.mark.parametrize("reads", ["hifi", "ont"])
def test_errors_that_repeat_at_a_place_are_not_called(tmp_path, reads):
    design = Design(reads=reads, read_length=4000, depth=60, length=30_000, diversity=0.003, place_errors=0.01)
    data = simulate(tmp_path / "study", design)
    phase(data.bams, tmp_path / "out.vcf", Options(ploidy=4), reference=data.reference, threads=1)
    true, called = carried(data.truth), carried(tmp_path / "out.vcf")
    right = {allele for allele in true if called.get(allele, [0])[0] == true[allele][0]}
    sure = {allele for allele, (_, quality) in called.items() if quality >= 20}
    assert len(right) > 0.9 * len(true) and len(sure) > 0.7 * len(true)
    assert len(set(called) - set(true)) < 0.05 * len(true) and len(sure - right) <= 0.02 * len(sure)
    assert "gain" not in (tmp_path / "out.copy-number.bed").read_text()


def test_a_deletion_in_a_tandem_repeat_is_one_allele(found):
    genome = GENOME[:300] + "C" + "ATTT" * 15 + "G" + GENOME[300:]
    shorter = genome[:301] + genome[313:]
    reads = [record(100, shorter[100:600], f"{at - 100}M12D{600 - at}M") for at in range(301, 345, 4)]
    assert found(reads + [record(100, genome[100:612])] * 30, genome=genome) == {(300, "C" + "ATTT" * 3, "C")}


@pytest.mark.parametrize("equals", [False, True])
def test_a_tangle_in_a_later_exon_or_in_bases_written_as_equals(found, equals):
    exon = "=" * 96 if equals else GENOME[600:650] + GENOME[652:658] + GENOME[660:700]
    changed = record(100, GENOME[100:120] + exon, "20M480N50M2D6M2D40M")
    spelled = GENOME
    for at, ref, alt in sorted(found([changed] * 12 + [record(600, GENOME[600:700])] * 12))[::-1]:
        spelled = spelled[:at] + alt + spelled[at + len(ref) :]
    assert spelled == GENOME[:650] + GENOME[652:658] + GENOME[660:]


def test_a_cluster_of_indels_at_which_every_read_is_clipped(found):
    inserted = [random_bases(size, seed) for seed, size in enumerate((9, 14))]
    haplotype = GENOME[:500] + inserted[0] + GENOME[500:520] + GENOME[531:550] + inserted[1] + GENOME[550:]
    left = [record(at, haplotype[at : at + 150], f"{500 - at}M{at - 350}S") for at in range(370, 470, 5)]
    right = [record(550, haplotype[at : at + 150], f"{562 - at}S{at - 412}M") for at in range(450, 550, 5)]
    spelled = GENOME
    for at, ref, alt in sorted(found(left + right + [record(at, GENOME[at : at + 150]) for at in range(340, 560, 5)]))[
        ::-1
    ]:
        spelled = spelled[:at] + alt + spelled[at + len(ref) :]
    assert spelled == haplotype


def test_regions_tiles_and_unknown_reference_bases(found, monkeypatch):
    reads = [record(0, spell(0, 3000, 0, 100, 1999, 2000, 2500, 2999))] * 10
    monkeypatch.setattr(tiles, "TILE_BASES", 1)
    assert found(reads) == alts(0, 100, 1999, 2000, 2500, 2999)
    assert found(reads, regions=[100, 2000]) == alts(100, 1999)
    assert found(reads, regions=[0, 50, 1999, 2001, 2900, 3000]) == alts(0, 1999, 2000, 2999)
    assert found(reads, genome=GENOME[:100] + "N" + GENOME[101:], regions=[0, 1000]) == alts(0)
    assert found([]) == set()


def test_only_stretches_with_reads_get_tiles(tmp_path):
    starts, contigs = range(7_000_000, 800_000_000, 20_000_000), {"chr1": 800_000_000}
    sources = []
    for half in range(2):
        reads = [record(at, GENOME[:150]) for at in starts[half::2]]
        sources.append(ReadSource(write_reads(tmp_path / f"{half}.bam", reads, None, contigs, csi=True), {"g": "S"}))
    planned = tiles.plan_tiles({"chr1": np.array([0, 800_000_000])}, sources, None, 20)
    assert [int(tile.starts[0]) for tile in planned] == list(starts)


def test_an_error_that_every_sample_repeats_does_not_add_up_to_an_snv(found):
    rng, groups = np.random.default_rng(0), {f"g{number}": f"S{number}" for number in range(60)}
    reads = [
        record(0, spell(0, 100, *[30] * (rng.random() < 0.03), *[70] * (group == "g7" and copy < 15)), group=group)
        for group in groups
        for copy in range(60)
    ]
    assert found(reads, groups) == alts(70)


def test_another_assembly_is_refused(found):
    with pytest.raises(PolyphaseError, match="wrong assembly"):
        found([record(0, GENOME[:1000])] * 10, genome=random_bases(3000, 1))


def sequences(records, column=0):
    """Each haplotype that the records spell, in sorted order."""
    spelled = []
    for haplotype in range(4):
        text = GENOME
        for one in reversed(records):
            allele, at = int(re.split("[/|]", one.calls[column]["GT"])[haplotype]), one.position - 1
            if allele:
                text = text[:at] + one.fixed[4].split(",")[allele - 1] + text[at + len(one.fixed[3]) :]
        spelled.append(text)
    return sorted(spelled)


UNDER = [line(at, call) for at, call in zip(range(1004, 1030, 5), ["0|1|0|0", "0|0|1|1", "0|1|0|1"] * 2, strict=True)]
INDELS = {
    "apart": [line(1000, "0|1|0|0", alt=GENOME[1000] + "GATC"), line(1050, "0|0|1|1", size=7, alt=GENOME[1050])],
    "two at one place": [line(1000, "0|1|2|0", size=3, alt=f"{GENOME[1000]},{GENOME[1000:1003]}TTT")],
    "after an SNV": [line(1000, "1|2|0|0", alt=f"{other(GENOME[1000])},{other(GENOME[1000])}TTT")],
    "over an SNV": [line(1000, "1|0|0|0", size=11, alt=GENOME[1000]), UNDER[0]],
    "over many SNVs": [line(1000, "1|0|0|0", size=41, alt=GENOME[1000]), *UNDER],
}


@pytest.mark.parametrize("name", INDELS)
def test_without_a_vcf_the_haplotypes_are_spelled_exactly(tmp_path, name):
    study = Study(tmp_path, LEFT + INDELS[name] + RIGHT, copies=12)
    records = study.phase(Options(ploidy=4), study.bams)
    assert sequences(records) == sequences(parse_records(study.truth)) and len(rows_of(records)) == 4


def test_snvs_beside_another_samples_insertion_are_called(tmp_path):
    snvs = [line(at, "0|0|0|0", "0|1|0|0") for at in (992, 994, 996, 997, 998, 1007, 1010)]
    insertion = line(1000, "1|1|1|1", "0|0|1|1", alt=GENOME[1000] + random_bases(16, 3) + other(GENOME[1000]))
    truth = [line(986, "0|0|0|0", "0|0|1|0", size=13, alt=GENOME[986]), *snvs[:5], insertion, *snvs[5:]]
    study = Study(tmp_path, truth, ("A", "B"), copies=20)
    records = study.phase(Options(ploidy=4), study.bams)
    assert [sequences(records, column) for column in (0, 1)] == [sequences(parse_records(truth), n) for n in (0, 1)]


def test_snvs_of_a_haplotype_that_few_reads_cover_are_found_by_following_each_other(found):
    thin = range(100, 1000, 100)
    assert found([record(0, spell(0, 1000, *thin))] * 4 + [record(0, spell(0, 1000))] * 56) == alts(*thin)
