"""Reads from another copy of a locus go; real haplotypes stay, however odd."""

from dataclasses import replace
from math import lgamma
from pathlib import Path

import numpy as np
import pysam
import pytest

import polyphase
from polyphase.counts.likelihood import beta_binomial
from polyphase.io.reads.alignments import ReadSource, read_alleles
from polyphase.io.text.regions import read_regions
from polyphase.model import Evidence, ReadMatrix, Sites
from polyphase.options import Options
from polyphase.read_counts.balance import AlleleBalance
from polyphase.read_counts.paralogues.read_pool import ReadPool
from polyphase.read_counts.paralogues.search import find_paralogues, set_aside
from polyphase.simulator.design import Design
from polyphase.simulator.window import simulate_window

KIWIFRUIT = Path(__file__).parents[3] / "shared/data/kiwifruit"
AMPLICONS = Design(cohort="family", samples=22, reads="amplicon", amplicons=40, length=80_000, depth=100, seed=11)
SHEARED = Design(cohort="family", samples=12, reads="short", length=20_000, depth=40, seed=11)

# Haplotypes of a 150-base amplicon with 20 sites: X is 4% from the reference, and Y 10%.
ALT_SITES = {"A": [], "B": [0], "C": [1], "D": [0, 2], "X": range(4, 10), "Y": range(4, 19)}
SITES = Sites.from_alleles("chr1", 7 * np.arange(20), [["A", "C"]] * 20)


def sequenced(genomes, extra="", share=0.0, depth=100):
    """A cohort from genomes such as "AABX", in which `extra` takes a share of the reads."""
    rng, cohort = np.random.default_rng(0), []
    for number, genome in enumerate(genomes):
        origins = np.where(rng.random(depth) < share, extra, rng.choice(list(genome), depth))
        alleles = np.array([np.isin(np.arange(20), ALT_SITES[name]) for name in origins])
        alleles ^= rng.random(alleles.shape) < 0.003
        reads = replace(ReadMatrix.from_dense(alleles.astype(int)), divergence=(alleles.sum(1) / 150).astype("f4"))
        cohort.append(Evidence(str(number), np.full((20, len(genome)), -1, np.int8), reads))
    return cohort


def offspring(mother, father, count=20):
    rng = np.random.default_rng(1)
    return ["".join([*rng.permutation(list(mother))[:2], *rng.permutation(list(father))[:2]]) for _ in range(count)]


@pytest.mark.parametrize(
    "genomes",
    [
        pytest.param(["AABY", "ACCD", *offspring("AABY", "ACCD")], id="introgression"),
        pytest.param(["YYYA", "ABCD", *offspring("YYYA", "ABCD")], id="triplex parent"),
        pytest.param(["YYYY", "AAAA", *offspring("YYYY", "AAAA", 100)], id="quadruplex parent"),
        pytest.param(offspring("YYYY", "ABCD"), id="quadruplex parent not sequenced"),
        pytest.param(offspring("XXXX", "AAAA", 100), id="allotetraploid"),
        pytest.param(["AAAAXX"] * 100, id="allohexaploid"),
        pytest.param(["ABCY"] * 20, id="clones"),
        pytest.param(["AABY", *offspring("AABC", "ACCD")], id="rare"),
        pytest.param(["AABY"] * 8 + offspring("AABC", "ACCD", 200), id="rare in a large cohort"),
        pytest.param(["AAAY"], id="one sample"),
    ],
)
def test_real_haplotypes_stay(genomes):
    cohort = sequenced(genomes)
    kept, flags, _ = set_aside(SITES, cohort)
    assert not flags
    assert all(after is before for after, before in zip(kept, cohort, strict=True))


@pytest.mark.parametrize(
    ("genomes", "extra", "share", "reasons"),
    [
        (offspring("AABC", "ACCD"), "Y", 0.03, {"share", "divergence"}),
        (offspring("AABC", "ACCD"), "X", 0.5, {"share", "divergence"}),
        (["AAAA"] * 20, "Y", 0.25, {"divergence", "no_segregation"}),
        (["AAAB", "ACCC", "ABCD"], "Y", 0.5, {"share", "divergence"}),
    ],
)
def test_extra_copies_go(genomes, extra, share, reasons):
    cohort = sequenced(genomes, extra, share)
    kept, (flag,), _ = set_aside(SITES, cohort)
    assert (flag.first_site, flag.last_site) == (0, 19)
    assert reasons <= set(flag.reasons)
    for before, after in zip(cohort, kept, strict=True):
        assert after.reads.divergence.max() < 0.035
        assert len(after.reads) >= (before.reads.divergence < 0.02).sum()


def test_an_introgression_survives_beside_a_paralogue():
    cohort = sequenced(offspring("AABX", "ACCD"), "Y", 0.3)
    kept, flags, _ = set_aside(SITES, cohort)
    assert len(flags) == 1
    assert [len(one.reads) for one in kept] == [(one.reads.divergence < 0.07).sum() for one in cohort]


@pytest.mark.parametrize("counted", [False, True])
def test_kept_genotypes_keep_the_reads_that_they_count_as_a_copy(counted):
    cohort = sequenced(offspring("AABC", "ACCD"), "Y", 0.2)
    calls = np.array([np.isin(np.arange(20), ALT_SITES[name]) for name in ("ABCY" if counted else "ABCD")], np.int8).T
    kept, flags, _ = set_aside(SITES, [replace(evidence, genotypes=calls) for evidence in cohort], keep_genotypes=True)
    assert len(flags) == 1
    assert all((len(evidence.reads) == 100) == counted for evidence in kept)


def test_without_divergence_the_counts_alone_decide():
    cohort = sequenced(offspring("AABC", "ACCD", 40), "X", 0.4)
    unknown = [replace(one, reads=replace(one.reads, divergence=one.reads.divergence * np.nan)) for one in cohort]
    (flag,) = set_aside(SITES, unknown)[1]
    assert "share" in flag.reasons and "divergence" not in flag.reasons


@pytest.mark.parametrize(
    "design",
    [
        replace(AMPLICONS, introgressions=1),
        replace(AMPLICONS, introgressions=0.5, chimeras=0.05, allele_bias=0.2),
        replace(AMPLICONS, introgressions=0.5, cohort="panel", ploidy=(4, 6, 2)),
        replace(SHEARED, introgressions=0.5),
        replace(SHEARED, introgressions=0.5, reads="hifi", length=60_000),
        replace(SHEARED, introgressions=0.5, reads="ont", length=60_000),
    ],
)
def test_simulated_cohorts_without_paralogues_lose_nothing(design):
    window = simulate_window(design)
    assert set_aside(window.sites, window.called)[1] == []


@pytest.mark.parametrize(
    "design", [AMPLICONS, replace(AMPLICONS, chimeras=0.05, allele_bias=0.2), replace(AMPLICONS, ploidy=2), SHEARED]
)
def test_simulated_paralogues_are_found(design):
    window = simulate_window(replace(design, paralogues=0.4, introgressions=0.3))
    pool, foreign = ReadPool(window.sites, window.called), np.concatenate(window.origins) == -1
    flags = find_paralogues(pool)
    assert pool.kept[foreign].mean() < 0.35
    assert pool.kept[~foreign].mean() > 0.995
    start, end = window.loci[window.has_paralogue].T
    for flag in flags:
        first, last = window.sites.position[[flag.first_site, flag.last_site]]
        assert ((start <= last) & (end > first)).any()


def test_the_order_of_samples_does_not_matter():
    window = simulate_window(replace(AMPLICONS, paralogues=0.4))
    (forward, flags, _), (backward, same, _) = (set_aside(window.sites, window.called[::step]) for step in (1, -1))
    assert flags and flags == same
    assert all(np.array_equal(a.reads.allele, b.reads.allele) for a, b in zip(forward, backward[::-1], strict=True))


def test_samples_without_reads():
    cohort = sequenced(["AAAA"] * 20, "Y", 0.25)
    empty = replace(cohort[0], reads=ReadMatrix.empty())
    assert set_aside(SITES, [empty])[1] == set_aside(SITES, [])[1] == []
    assert len(set_aside(SITES, [empty, *cohort, empty])[1]) == 1


def test_the_pool_against_a_dense_matrix():
    rng = np.random.default_rng(0)
    shown = np.where(rng.random((3, 30, 20)) < 0.2, rng.integers(0, 2, (3, 30, 20)), -1)
    pool = ReadPool(SITES, [Evidence("", np.zeros((20, 4), np.int8), ReadMatrix.from_dense(one)) for one in shown])
    counts = np.stack([(shown == allele).sum(axis=1) for allele in (0, 1)], axis=2)
    assert np.array_equal(pool.tally()[0], counts.sum(axis=0).ravel())
    assert np.array_equal(pool.depths(pool.over(range(3, 9)), np.array([3, 8])), counts[:, [3, 8]])
    for site in range(20):
        assert np.array_equal(np.bincount(pool.at(site)[1], minlength=2), counts[:, site].sum(axis=0))


def test_the_beta_binomial_against_its_formula():
    def log_beta(a, b):
        return lgamma(a) + lgamma(b) - lgamma(a + b)

    hits = np.array([0, 3, 10])
    expected = [log_beta(hit + 2.25, 10 - hit + 6.75) - log_beta(2.25, 6.75) for hit in hits]
    assert beta_binomial(hits, np.full(3, 10), np.array(0.25), np.array(0.1)) == pytest.approx(expected)


@pytest.mark.skipif(not KIWIFRUIT.exists(), reason="needs the kiwifruit family")
def test_a_real_family():
    targets = read_regions(KIWIFRUIT / "targets.bed")
    with pysam.VariantFile(KIWIFRUIT / "sites.vcf") as vcf:
        records = [r for r in vcf if any(target.start <= r.start < target.end for target in targets)]
    sites = Sites.from_alleles("chr1", [r.start for r in records], [r.alleles for r in records])
    sources = [ReadSource(path, {None: path.stem}) for path in sorted(KIWIFRUIT.glob("bams/*.bam"))]
    (reads,), _ = read_alleles(sources, [sites], None, Options(), {})
    cohort = [Evidence(name, np.full((len(sites), 4), -1, np.int8), reads[name]) for name in sorted(reads)]
    flagged = sites.position[[flag.first_site for flag in set_aside(sites, cohort)[1]]]
    names = {int(target.name[-3:]) for target in targets if ((target.start <= flagged) & (flagged < target.end)).any()}
    assert {1, 2, 5, 6, 7, 10, 14, 15, 16, 17, 18, 20} <= names
    assert not {3, 11} & names  # their divergent haplotypes segregate
    balance = AlleleBalance()
    balance.add(cohort)
    assert balance.warnings() == []


def test_alleles_of_unlike_yields_do_not_pass_for_a_close_paralogue(tmp_path):
    library = {"reads": "amplicon", "depth": 40, "diversity": 0.015, "chimeras": 0.05, "allele_bias": 0.2}
    design = polyphase.Design(cohort="family", samples=30, length=50_000, contigs=4, seed=12, **library)
    data = polyphase.simulate(tmp_path / "data", design)
    polyphase.phase([data.called, *data.bams], tmp_path / "out.vcf", reference=data.reference)
    assert "PARALOG=" not in (tmp_path / "out.vcf").read_text()
