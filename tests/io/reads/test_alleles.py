import numpy as np
import pysam
import pytest
from helpers_reads import (
    GENOME,
    drawn,
    other,
    random_bases,
    read_matrix,
    record,
    same_reads,
    snvs,
    spell,
    write_fasta,
    write_reads,
)
from numba import njit

from polyphase.io.reads.alignment_files import ReadFilter, hashes_of, open_alignments
from polyphase.io.reads.alignments import ReadSource, read_alleles, read_fragments
from polyphase.io.reads.kernels.edit_distance import edit_distance, two_distances
from polyphase.io.reads.target import Target
from polyphase.io.reference import Reference
from polyphase.io.vcf.phased import read_phased
from polyphase.model import Sites
from polyphase.options import Options
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import Design

FIRST, SECOND, SUPPLEMENTARY = 0x41, 0x81, 0x800


@pytest.fixture
def show(tmp_path):
    def show(sites, *records, genome=GENOME):
        path = write_reads(tmp_path / "r.bam", records, contigs={"chr1": len(genome)})
        return drawn(read_matrix(path, sites, write_fasta(tmp_path / "ref.fa", genome))[0], sites)

    return show


def slow_distance(pattern, text, lead, trail):
    table = np.zeros((len(pattern) + 1, len(text) + 1), int)
    table[0] = np.maximum(np.arange(len(text) + 1) - max(lead, ~lead), 0)
    table[:, 0] = 0 if lead < 0 else np.arange(len(pattern) + 1)
    for row, column in np.ndindex(len(pattern), len(text)):
        diagonal = table[row, column] + (pattern[row] != text[column])
        table[row + 1, column + 1] = min(diagonal, table[row, column + 1] + 1, table[row + 1, column] + 1)
    whole_pattern = table[-1, -1 - min(max(trail, ~trail), len(text)) :].min()
    return min(table[1:, -1].min(), whole_pattern) if trail < 0 else whole_pattern


def masks_of(pattern):
    masks = np.zeros(((len(pattern) + 63) // 64, 5), np.uint64)
    for place, code in enumerate(pattern):
        masks[place // 64, code] |= np.uint64(1 << place % 64)
    return masks


def test_edit_distances_equal_the_full_table():
    one, two = njit(lambda *given: edit_distance(*given)), njit(lambda *given: two_distances(*given))
    rng = np.random.default_rng(0)
    for size in [*rng.integers(1, 32, 200), 31, 63, 64, 65, 128, 129, *rng.integers(32, 140, 25)]:
        pattern, rival = rng.integers(4, size=size), rng.integers(4, size=rng.integers(1, 32))
        text = np.append(np.repeat(pattern, rng.choice([0, 1, 1, 1, 1, 1, 2], size)), rng.integers(5, size=2))
        text, (lead, trail) = text[rng.integers(2) :].astype(np.uint8), rng.choice([-1, -9, 0, 4, 40], 2)
        expected = slow_distance(pattern, text, lead, trail)
        assert one(masks_of(pattern), 0, size, text, len(text), lead, trail, np.empty_like(text)) == expected
        if size < 32 and min(lead, trail) >= 0:
            masks = np.concatenate([masks_of(pattern), masks_of(rival)])
            both = two(masks, 0, size, len(rival), text, len(text), lead, trail)
            assert both == (expected, slow_distance(rival, text, lead, trail))


def test_snvs_at_the_very_ends_of_a_read_and_a_contig(show):
    assert show(snvs(0, 50, 99, 100), record(0, spell(0, 100, 0, 99))) == ["101-"]
    assert show(snvs(2899, 2900, 2999), record(2900, spell(2900, 3000, 2999))) == ["-01"]


def test_a_base_of_no_allele_or_a_deleted_site_is_no_observation(show):
    third = spell(0, 50) + other(GENOME[50], 2) + spell(51, 100)
    deleted = record(0, spell(0, 47) + spell(54, 100), "47M7D46M")
    assert show(snvs(20, 50), record(0, third), record(0, spell(0, 50) + "N" + spell(51, 100)), deleted) == ["0-"] * 3


@pytest.mark.parametrize("size", [1, 3, 20, 70, 400])
def test_indels_and_complex_alleles_of_any_length(show, size):
    novel = random_bases(size, seed=size)
    alleles = [GENOME[500 : 501 + size], GENOME[500], GENOME[500] + novel + GENOME[501 : 501 + size], "TT" + novel]
    cigars = [f"{size + 1}M", f"1M{size}D", f"1M{size}I{size}M", f"1M1I{size}M"]
    reads = [
        record(400, GENOME[400:500] + allele + GENOME[501 + size :][:100], f"100M{cigar}100M")
        for allele, cigar in zip(alleles, cigars, strict=True)
    ]
    assert show(Sites.from_alleles("chr1", [500], [alleles]), *reads) == list("0123")


def test_one_base_against_none(show):
    sites = Sites.from_alleles("chr1", [50, 53], [[GENOME[50], ""], snvs(53).alleles(0)])
    assert show(sites, record(0, spell(0, 50) + spell(51, 99, 53), "50M1D48M"), record(0, spell(0, 99))) == ["11", "00"]


def test_an_empty_allele_an_mnp_and_allele_numbers_past_nine(show, tmp_path):
    sites = Sites.from_alleles("chr1", [50, 80], [[GENOME[50:52], ""], [GENOME[80:82], spell(80, 82, 80, 81)]])
    assert show(sites, record(0, spell(0, 50) + spell(52, 120, 80, 81), "50M2D68M")) == ["11"]
    alleles = [GENOME[50] + random_bases(size, seed=size) for size in range(20)]
    path = write_reads(tmp_path / "many.bam", [record(0, GENOME[:50] + alleles[17] + GENOME[51:120], "51M17I69M")])
    assert read_matrix(path, Sites.from_alleles("chr1", [50], [alleles]))[0].allele.tolist() == [17]


def test_an_overlong_allele_costs_only_its_own_site(show):
    sites = Sites.from_alleles("chr1", [50, 55], [[GENOME[50], GENOME[50] + "AC" * 2000], snvs(55).alleles(0)])
    assert show(sites, record(0, spell(0, 100, 55))) == ["-1"]


def test_a_gap_is_found_wherever_the_aligner_put_it_in_a_repeat(show):
    genome = GENOME[:100] + "T" + "CA" * 20 + "G" + GENOME[100:300]
    sites = Sites.from_alleles("chr1", [100], [["TCA", "T"]])
    shorter = genome[:101] + genome[103:]
    reads = [record(0, shorter[:250], f"{before}M2D{250 - before}M") for before in (101, 121, 139)]
    assert show(sites, *reads, record(0, genome[:250]), genome=genome) == list("1110")
    assert show(sites, record(0, shorter[:130]), record(115, genome[115:250]), genome=genome) == []  # end inside it


def test_a_longer_allele_is_seen_no_more_often(show):
    genome = GENOME[:100] + "T" + "CA" * 10 + "G" + GENOME[100:300]
    sites, longer = Sites.from_alleles("chr1", [100], [["T", "T" + "CA" * 4]]), genome[:101] + "CA" * 4 + genome[101:]
    reads = [record(at, genome[at : at + 80]) for at in range(90, 120)]
    reads += [record(at - 8, longer[at : at + 80]) for at in range(90, 120)]  # placed by their right ends, with no gap
    assert sorted(show(sites, *reads, genome=genome)) == ["0"] * 11 + ["1"] * 11


def test_an_indel_near_the_end_of_a_read_that_was_aligned_without_a_gap(show):
    after = GENOME[99:103]  # what the read shows at 96, where the aligner sees mismatches
    sites = Sites.from_alleles("chr1", [95, 99], [[GENOME[95:99], GENOME[95]], [GENOME[99], other(GENOME[99])]])
    assert show(sites, record(0, GENOME[:96] + after + GENOME[103:105])) == ["10"]


def test_alt_alleles_are_recovered_from_a_soft_clip_but_adapters_are_not_read(show):
    assert show(snvs(50, 95, 97), record(0, spell(0, 100, 95, 97), "95M5S")) == ["011"]
    assert show(snvs(2, 4, 50), record(5, spell(0, 100, 2, 4), "5S95M")) == ["110"]
    assert show(snvs(50, 112), record(0, spell(0, 100) + GENOME[112] * 40, "100M40S")) == ["0-"]


def test_clipped_primers_stay_hidden(show):
    assert show(snvs(10, 21, 78, 90), record(20, spell(0, 100, 21, 78), "20S60M20S")) == ["-11-"]


def test_a_clip_from_another_locus_gives_no_allele(show):
    foreign = [spell(0, 100) + random_bases(30, seed) for seed in range(1, 200)]
    assert set(show(snvs(50, 101), *(record(0, bases, "100M30S") for bases in foreign))) == {"0-"}


def test_equals_mismatches_introns_and_hard_clips(show):
    spliced = record(0, spell(0, 100, 50, 98) + spell(600, 700, 601), "9H50=1X47=1X1=500N1=1X98=4H")
    assert show(snvs(50, 98, 100, 300, 601, 650), spliced) == ["11--10"]
    terse = record(0, "=" * 50 + other(GENOME[50]) + "=" * 49, "53M1D47M")
    assert show(snvs(20, 50, 57), terse) == ["010"]


def test_mates_link_and_overlap_once(show):
    def pair(first, second, quality=30):
        return record(0, first, name="p", flag=FIRST), record(60, second, name="p", flag=SECOND, quality=quality)

    sites = snvs(20, 80, 140)
    assert show(sites, *pair(spell(0, 100, 20, 80), spell(60, 160, 80))) == ["110"]
    assert show(sites, *pair(spell(0, 100, 80), spell(60, 160))) == ["0-0"]
    assert show(sites, *pair(spell(0, 100, 80), spell(60, 160), quality=8)) == ["010"]
    assert show(snvs(80), *pair(spell(0, 100, 80), spell(60, 160))) == []
    assert show(snvs(20, 140), *pair(spell(0, 100), spell(60, 160, 140))) == ["01"]


def test_supplementary_parts_join_when_near(show):
    genome = GENOME * 50
    sites = Sites.from_alleles("chr1", [50, 3050, 147_050], [snvs(50).alleles(0)] * 3)
    parts = [record(at, spell(0, 100, 50), name="long", flag=SUPPLEMENTARY * (at != 3000)) for at in (0, 3000, 147_000)]
    assert show(sites, *parts, genome=genome) == ["11-", "--1"]


def test_namesakes_are_not_joined(show):
    reads = [
        record(at, spell(at, at + 50), name="x", flag=flag) for at, flag in [(0, FIRST), (100, SECOND), (200, FIRST)]
    ]
    assert show(snvs(20, 120, 220), *reads) == ["00-", "--0"]
    assert show(snvs(20, 120, 220), *(read | {"flag": 0} for read in reads)) == ["0--", "-0-", "--0"]


def test_skipped_reads_are_counted_by_reason(tmp_path):
    faults = {
        "used": {"quality": None, "mapq": 255},
        "unmapped": {"flag": 4},
        "secondary": {"flag": 0x100},
        "duplicate": {"flag": 0x400},
        "failed QC": {"flag": 0x200},
        "low mapping quality": {"mapq": 19},
        "no sequence": {"bases": None},
        "no read group": {"group": None},
        "other sample": {"group": "h"},
        "no allele": {"bases": "N" * 100},
    }
    records = [record(0, spell(0, 100)) | fault for fault in faults.values()]
    path = write_reads(tmp_path / "r.bam", records, {"g": "S", "h": "T"})
    reads, counts = read_matrix(path, snvs(50))
    assert counts == dict.fromkeys(faults, 1) and reads.quality.tolist() == [18]
    assert sorted(read_matrix(path, snvs(50), samples={None: "S"})[0].group) == [0, 1, 2]


def test_samples_groups_and_names_across_files_in_any_order(tmp_path):
    def mate(start, flag, group, *alt):
        return record(start, spell(start, start + 50, *alt), name="same", flag=flag, group=group)

    groups = {"a": "S", "b": "S", "c": "T"}
    one = write_reads(
        tmp_path / "1.bam", [mate(0, FIRST, "a"), mate(100, SECOND, "b"), mate(0, FIRST, "c", 20)], groups
    )
    two = write_reads(tmp_path / "2.bam", [mate(100, SECOND, "a", 120)], groups)
    sources, sites = [ReadSource(one, groups), ReadSource(two, {"a": "S", "c": "U"})], snvs(20, 120)
    windows = [sites, snvs(), snvs(2000)]
    (found, *empty), _ = read_alleles(sources, windows, None, Options(), {})
    assert {name: drawn(reads, sites) for name, reads in found.items()} == {
        "S": ["0-", "-0", "-1"],
        "T": ["1-"],
        "U": [],
    }
    assert found["S"].group.tolist() == [0, 1, 2] and [len(window["S"]) for window in empty] == [0, 0]
    assert same_reads(found["S"], read_alleles(sources[::-1], windows, None, Options(), {})[0][0]["S"])


def test_divergence_counts_mismatches_gaps_and_clips(tmp_path):
    bases, fasta = spell(0, 60, 10, 20) + spell(70, 109) + "A" * 20, write_fasta(tmp_path / "ref.fa")
    records = [record(0, bases, "60M10D39M20S", tags=tags) for tags in ([("NM", 12)], [])]
    reads, _ = read_matrix(write_reads(tmp_path / "r.bam", records), snvs(40), fasta)
    assert reads.divergence.tolist() == pytest.approx([(2 + 1 + 20 / 4) / 120] * 2)


def test_depth_is_capped_by_name_alone_and_shallow_sites_lose_nothing(tmp_path):
    alt = np.arange(3000) % 4 == 0
    deep = [record(0, spell(0, 100, *[20] * int(flag)), name=f"d{number}") for number, flag in enumerate(alt)]
    bridging = [record(10, spell(10, 200), name=f"b{number}") for number in range(30)]
    sites = snvs(20, 150)
    reads, counts = read_matrix(write_reads(tmp_path / "r.bam", deep + bridging), sites, depth=100)
    lowest = np.argsort(hashes_of([read["name"] for read in deep + bridging]))[:100]
    expected = [f"{int(alt[number])}-" for number in lowest if number < len(deep)] + ["00"] * 30
    assert sorted(drawn(reads, sites)) == sorted(expected)
    assert counts == {"used": len(expected), "excess depth": 3030 - len(expected)}


@pytest.mark.parametrize(("kind", "most_wrong"), [("short", 0.003), ("hifi", 0.002), ("ont", 0.02)])
@pytest.mark.parametrize("with_fasta", [True, False])
def test_simulated_alleles_are_right_and_unbiased(tmp_path, kind, most_wrong, with_fasta):
    data = simulate(tmp_path, Design(reads=kind, length=40_000, read_length=None if kind == "short" else 4000))
    ((sites, (truth,)),) = read_phased(data.truth).windows()
    with pysam.AlignmentFile(data.bams[0]) as file:
        origins = {read.query_name: read.get_tag("ht") - 1 for read in file}
    origins = dict(zip(hashes_of(list(origins)).tolist(), origins.values(), strict=True))
    with open_alignments(data.bams[0], None) as file:
        target = Target(sites, Reference(data.reference) if with_fasta else None)
        ((_, (reads, names, *_)),) = read_fragments(ReadFilter(file, {None: "S"}, 20), target, {})
    true = truth.haplotypes[reads.site, np.array([origins[name] for name in names.tolist()])[reads.read]]
    is_indel = reads.quality % 3 == 2
    assert len(reads.site) > 38 * len(sites) and is_indel.sum() > 500
    for chosen in (is_indel, ~is_indel):
        assert (reads.allele != true)[chosen].mean() < most_wrong
        assert abs((reads.allele[chosen] == 0).mean() - (true[chosen] == 0).mean()) < most_wrong / 2


def test_a_read_that_is_clipped_at_the_far_end_of_a_deletion_shows_it(tmp_path):
    sites = Sites.from_alleles("chr1", [500], [[GENOME[500:546], GENOME[500]]])
    clipped = record(546, GENOME[471:501] + GENOME[546:666], "30S120M")
    path = write_reads(tmp_path / "r.bam", [record(470, GENOME[470:620]), record(510, GENOME[510:660]), clipped])
    assert drawn(read_matrix(path, sites, write_fasta(tmp_path / "ref.fa"))[0], sites) == ["0", "1"]


@pytest.mark.parametrize("gap", ["80I", "200D"])
def test_snvs_on_both_sides_of_a_long_gap_that_is_no_site_are_read(tmp_path, gap):
    after, inserted = (500, GENOME[2000:2080]) if gap == "80I" else (700, "")
    sites = snvs(497, 499, after, after + 4)
    read = record(400, spell(400, 500, 499) + inserted + spell(after, after + 100, after + 4), f"100M{gap}100M")
    reads, _ = read_matrix(write_reads(tmp_path / "r.bam", [read]), sites, write_fasta(tmp_path / "ref.fa"))
    assert drawn(reads, sites) == ["0101"]


def test_reads_that_are_clipped_at_an_insertion_are_not_taken_for_primers(tmp_path):
    inserted = GENOME[2000:2045]
    sites = Sites.from_alleles("chr1", [499], [[GENOME[499], GENOME[499] + inserted]])
    clipped = [record(400, GENOME[400:500] + inserted[:30], "100M30S")] * 20
    path = write_reads(tmp_path / "r.bam", clipped + [record(at, GENOME[at : at + 150]) for at in range(400, 440)])
    assert read_matrix(path, sites, write_fasta(tmp_path / "ref.fa"))[0].allele.sum() == 20
