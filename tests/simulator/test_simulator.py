import shutil
import subprocess
from collections import Counter

import numpy as np
import pysam
import pytest

from polyphase.errors import PolyphaseError
from polyphase.model import heterozygous
from polyphase.simulator import library
from polyphase.simulator.breeding import gamete
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import PLATFORMS, Design
from polyphase.simulator.genealogy import mutate
from polyphase.simulator.window import simulate_window


def reads_of(path):
    with pysam.AlignmentFile(path) as bam:
        return [read for contig in bam.references for read in bam.fetch(contig)]


def records_of(path):
    with pysam.VariantFile(path) as vcf:
        return list(vcf.fetch())


def spelled(reference, records, slot, start, end):
    """One true haplotype's sequence between two positions of the reference."""
    parts, at = [], start
    for record in records:
        if start <= record.start < end:
            parts += [reference[at : record.start], record.samples[0].alleles[slot]]
            at = record.stop
    return "".join(parts) + reference[at:end]


@pytest.mark.parametrize("reads", PLATFORMS)
def test_perfect_reads_spell_the_haplotype_that_their_tag_names(tmp_path, monkeypatch, reads):
    monkeypatch.setattr(library, "BATCH_BASES", 5_000)  # so that mates and widened reads cross batches
    data = simulate(tmp_path, Design(reads=reads, ploidy=3, error_rate=0, length=8_000, depth=12, diversity=0.04))
    reference, records = pysam.FastaFile(data.reference).fetch("chr1"), records_of(data.truth)
    assert any(len(record.alts) > 1 for record in records)
    assert {np.sign(len(record.alts[0]) - len(record.ref)) for record in records} == {-1, 0, 1}
    found = reads_of(data.bams[0])
    assert {read.get_tag("ht") for read in found} == {1, 2, 3}
    for read in found:
        expected = spelled(reference, records, read.get_tag("ht") - 1, read.reference_start, read.reference_end)
        assert read.query_sequence == expected


@pytest.mark.parametrize("reads", ["short", "hifi", "ont"])
def test_qualities_state_the_chance_of_error_and_depth_is_as_asked(tmp_path, reads):
    data = simulate(tmp_path, Design(reads=reads, diversity=0, length=20_000, depth=30, read_length=1_000))
    reference = pysam.FastaFile(data.reference).fetch("chr1")
    qualities, wrong, edits = [], [], 0
    for read in reads_of(data.bams[0]):
        bases, aligned = read.query_sequence, read.get_aligned_pairs()
        differs = [at is None or bases[index] != reference[at] for index, at in aligned if index is not None]
        assert read.get_tag("NM") == sum(differs) + sum(index is None for index, _ in aligned)
        assert read.cigartuples[0][0] == read.cigartuples[-1][0] == pysam.CMATCH
        qualities += read.query_qualities
        wrong += differs
        edits += read.get_tag("NM")
    claimed, wrong = 10 ** (-np.array(qualities) / 10), np.array(wrong)
    for part in claimed > 0.05, claimed <= 0.05:
        assert wrong[part].sum() == pytest.approx(claimed[part].sum(), rel=0.12)
    assert edits / len(wrong) == pytest.approx(PLATFORMS[reads].error_rate, rel=0.12)
    assert len(wrong) / 20_000 == pytest.approx(30, rel=0.15)


def test_mates_name_each_other(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "BATCH_BASES", 5_000)
    mates = {}
    for read in reads_of(simulate(tmp_path, Design(reads="short", length=6_000, depth=10, contigs=2)).bams[0]):
        mates.setdefault(read.query_name, {})[read.is_reverse] = read
    for pair in mates.values():
        left, right = pair[False], pair[True]
        assert (left.next_reference_start, right.next_reference_start) == (right.reference_start, left.reference_start)
        assert left.template_length == -right.template_length == right.reference_end - left.reference_start
        assert left.is_read1 == right.is_read2


@pytest.mark.skipif(not shutil.which("bcftools"), reason="needs bcftools")
def test_variants_match_the_reference_and_are_normalised(tmp_path):
    data = simulate(tmp_path, Design(length=30_000, depth=1, diversity=0.05))
    done = subprocess.run(["bcftools", "norm", "-c", "e", "-f", data.reference, data.called], capture_output=True)
    assert done.returncode == 0
    normalised = [line.split(b"\t") for line in done.stdout.splitlines() if not line.startswith(b"#")]
    assert [(int(f[1]), f[3].decode()) for f in normalised] == [(r.pos, r.ref) for r in records_of(data.called)]


def test_called_dosages_follow_the_pile_up_and_are_sometimes_wrong(tmp_path):
    data = simulate(tmp_path, Design(reads="ont", length=20_000, depth=40, read_length=1_000))
    truth, exact, called = ([r.samples[0] for r in records_of(p)] for p in (data.truth, data.exact, data.called))
    assert [call["GT"] for call in exact] == [tuple(sorted(call["GT"])) for call in truth]
    assert 0.02 < np.mean([left["GT"] != right["GT"] for left, right in zip(exact, called, strict=True)]) < 0.25
    with pysam.AlignmentFile(data.bams[0]) as bam:
        counts = np.array(bam.count_coverage("chr1", quality_threshold=0))
    for record in records_of(data.called):
        if set(map(len, record.alleles)) == {1}:
            assert record.samples[0]["AD"] == tuple(counts["ACGT".index(a), record.start] for a in record.alleles)


def test_a_mixed_family_has_its_sheets_and_each_contig_its_reads(tmp_path):
    design = Design(cohort="family", samples=4, ploidy=(4, 2), reads="amplicon", contigs=2, depth=8, paralogues=0.25)
    data = simulate(tmp_path, design)
    assert [len(call["GT"]) for call in records_of(data.truth)[0].samples.values()] == [4, 2, 3, 3]
    assert data.pedigree.read_text().splitlines()[-1] == "progeny002\tparent1\tparent2"
    targets, copied = (
        {tuple(x.split()[:2]) for x in p.read_text().splitlines()} for p in (data.targets, data.paralogues)
    )
    reads = [read for bam in data.bams for read in reads_of(bam)]
    assert {(read.reference_name, str(read.reference_start)) for read in reads} == targets
    assert {(read.reference_name, str(read.reference_start)) for read in reads if read.get_tag("ht") == -1} == copied
    assert (len(targets), len(copied), data.introgressions) == (40, 10, None)


def test_the_seed_fixes_every_byte(tmp_path):
    runs = [simulate(tmp_path / name, Design(length=3_000, seed=seed)) for name, seed in (("a", 1), ("b", 1), ("c", 2))]
    first, again, other = ([path.read_bytes() for path in (run.called, run.bams[0])] for run in runs)
    assert first == again != other


def test_no_file_is_replaced_and_a_failure_leaves_none(tmp_path, monkeypatch):
    (tmp_path / "reference.fa").write_text("mine")
    with pytest.raises(PolyphaseError, match="exists already"):
        simulate(tmp_path)
    assert (tmp_path / "reference.fa").read_text() == "mine"
    monkeypatch.setattr("polyphase.simulator.dataset.write_vcf", lambda *_: open(tmp_path))  # noqa: SIM115
    with pytest.raises(PolyphaseError, match="Cannot write"):
        simulate(tmp_path / "new", Design(length=1_000))
    assert not list((tmp_path / "new").iterdir())


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"reads": "sanger"}, "choose from short"),
        ({"ploidy": (4, 13)}, "--ploidy is 13"),
        ({"chimeras": float("nan")}, "--chimeras"),
        ({"samples": 3}, "add --cohort"),
        ({"cohort": "family", "ploidy": (2, 4, 6)}, "at most 2"),
        ({"reads": "amplicon", "amplicons": 1_000}, "--length 300000"),
    ],
)
def test_a_bad_design_is_refused(fields, message):
    with pytest.raises(PolyphaseError, match=message):
        Design(**fields)


def test_odd_designs_give_valid_files(tmp_path):
    rng = np.random.default_rng(0)
    choices = {
        "cohort": ["family", "panel", "unrelated"],
        "reads": list(PLATFORMS),
        "ploidy": [2, 3, 12, (5, 2)],
        "depth": [0, 0.5, 9],
        "error_rate": [0, 0.2],
        "diversity": [0, 0.1],
        "length": [100, 2_500],
        **{name: [0, 1] for name in ("collapsed", "paralogues", "introgressions", "chimeras", "allele_bias")},
    }
    for seed in range(25):
        fields = {name: values[rng.integers(len(values))] for name, values in choices.items()}
        design = Design(samples=2, amplicons=1, read_length=40, crossovers=2, seed=seed, **fields)
        data, window = simulate(tmp_path / str(seed), design), simulate_window(design)
        assert [record.start for record in records_of(data.truth)] == window.sites.position.tolist()
        assert (window.sites.end[:-1] <= window.sites.position[1:]).all()
        assert all(read.reference_end <= design.length for read in reads_of(data.bams[0]))


def test_the_site_frequency_spectrum_is_kingmans():
    stretches = np.arange(20_000)[:, None] * 100 + np.array([0, 100])
    _, alleles = mutate(5, stretches, 0.01, np.random.default_rng(0))
    carriers = np.bincount((alleles[alleles.max(axis=1) == 1] == 1).sum(axis=1))[1:]
    assert carriers / (0.97 * 0.01 * 2e6) == pytest.approx(1 / np.arange(1, 6), rel=0.06)


def test_collapsed_stretches_hold_identical_haplotypes():
    def identical_tenths(collapsed):
        window = simulate_window(Design(collapsed=collapsed, depth=0))
        tenths = [window.truth[0][window.sites.position // 10_000 == tenth] for tenth in range(10)]
        return sum(np.unique(alleles, axis=1).shape[1] < 4 for alleles in tenths)

    assert (identical_tenths(0), identical_tenths(0.3)) == (0, 3)


@pytest.mark.parametrize(("ploidies", "maternal", "paternal"), [((6, 6), 3, 3), ((4, 2), 2, 1), ((2, 8), 1, 4)])
def test_offspring_take_half_from_each_parent(ploidies, maternal, paternal):
    window = simulate_window(Design(cohort="family", samples=20, ploidy=ploidies, depth=0, length=20_000))
    mother, father, *offspring = ([column.tobytes() for column in alleles.T] for alleles in window.truth)
    for child in offspring:
        assert len(child) == maternal + paternal
        assert Counter(child[:maternal]) <= Counter(mother)
        assert Counter(child[maternal:]) <= Counter(father)
    assert len({frozenset(child) for child in offspring}) > 5


def test_crossovers_and_double_reduction_come_at_their_rates():
    rng, parent = np.random.default_rng(0), np.tile(np.arange(4), (1_000, 1))
    design = Design(length=1_000, crossovers=1.5, double_reduction=0.2)
    gametes = np.array([gamete(parent, 2, np.arange(1_000), design, rng) for _ in range(1_000)])
    assert (np.diff(gametes, axis=1) != 0).sum(axis=1).mean() == pytest.approx(1.5, rel=0.1)
    assert (gametes[..., 0] == gametes[..., 1]).mean() == pytest.approx(0.2, rel=0.2)


def test_a_panel_shares_few_haplotypes():
    window = simulate_window(Design(cohort="panel", samples=40, depth=0, ploidy=(4, 6)))
    assert [evidence.ploidy for evidence in window.exact[:3]] == [4, 6, 4]
    assert 4 < np.unique(np.hstack(window.truth), axis=1).shape[1] <= 36


@pytest.mark.parametrize("reads", PLATFORMS)
def test_reads_in_memory_err_as_their_qualities_say(reads):
    window = simulate_window(Design(reads=reads, error_rate=0.05, length=30_000, amplicons=60))
    matrix = window.exact[0].reads
    wrong = matrix.allele != window.truth[0][matrix.site, window.origins[0][matrix.read]]
    assert wrong.sum() == pytest.approx((10 ** (matrix.quality / -10)).sum(), rel=0.15)
    assert (np.diff(matrix.site[matrix.offsets[:-1]]) >= 0).all()
    assert (np.diff(matrix.site)[np.diff(matrix.read) == 0] > 0).all()
    assert matrix.sizes.min() > 0


def test_a_paralogue_looks_like_variants_that_the_truth_lacks():
    window = simulate_window(Design(reads="amplicon", paralogues=0.5, depth=200))
    locus = np.searchsorted(window.loci[:, 0], window.sites.position, "right") - 1
    false = heterozygous(window.called[0].genotypes) & ~window.truth[0].any(axis=1)
    assert false.sum() > 30
    assert window.has_paralogue[locus[false]].all()


def test_an_introgression_is_divergent_and_has_its_proper_share():
    window = simulate_window(Design(reads="amplicon", introgressions=0.5, diversity=0.001, depth=200))
    locus = np.searchsorted(window.loci[:, 0], window.sites.position, "right") - 1
    variants = (window.truth[0][window.has_introgression[locus]] > 0).sum(axis=0) / (10 * 150)
    assert variants[0] > 0.025 > 0.005 > variants[1:].max()
    assert (window.origins[0] == 0).mean() == pytest.approx(0.25, abs=0.03)


def test_a_chimera_changes_template_once():
    window = simulate_window(Design(ploidy=2, chimeras=0.4, error_rate=0, collapsed=0, read_length=3_000))
    reads, truth, origin = window.exact[0].reads, window.truth[0], window.origins[0]
    informative = heterozygous(truth)[reads.site]
    side, read = (reads.allele == truth[reads.site, 0])[informative], reads.read[informative]
    changes = np.bincount(read[1:], (np.diff(read) == 0) & np.diff(side), len(reads))
    assert (origin == -2).mean() == pytest.approx(0.2, abs=0.03)
    assert (changes[origin >= 0].max(), changes.max()) == (0, 1)
    assert changes[origin == -2].mean() > 0.7


def test_allele_bias_repeats_in_every_sample_with_the_same_haplotypes():
    def skews(bias):
        design = Design(cohort="family", ploidy=2, reads="amplicon", depth=500, diversity=0.03, allele_bias=bias)
        window = simulate_window(design)
        first, second = next(
            (i, j) for j in range(12) for i in range(j) if np.array_equal(window.truth[i], window.truth[j])
        )
        pair = window.exact[first].reads, window.exact[second].reads
        shares = np.array([np.bincount(reads.site, reads.allele > 0) / np.bincount(reads.site) for reads in pair])
        return shares[:, (window.truth[first] > 0).sum(axis=1) == 1] - 0.5

    assert skews(0).std() < 0.04 < 0.08 < skews(0.5).std()
    assert np.corrcoef(skews(0.5))[0, 1] > 0.9
