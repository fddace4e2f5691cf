import numpy as np
import pytest
from helpers_reads import GENOME, other, record, spell, write_fasta, write_reads

from polyphase.io.reads.alignments import ReadSource
from polyphase.io.vcf.phased import read_phased
from polyphase.options import Options
from polyphase.pipeline.discovery import candidates as discovery
from polyphase.simulator.dataset import simulate
from polyphase.simulator.design import Design


def snvs_of(sites):
    listed = [(int(sites.position[site]), sites.alleles(site)) for site in range(len(sites))]
    return {(at, alt) for at, (ref, *alts) in listed for alt in alts if len(ref) == len(alt) == 1}


def discover(sources, fasta, start=0, end=10**9):
    ploidies = {sample: 4 for source in sources for sample in source.samples.values()}
    return snvs_of(discovery.find_snvs(sources, "chr1", start, end, fasta, ploidies, Options()))


@pytest.fixture
def found(tmp_path):
    def found(records, groups=None, genome=GENOME, **region):
        path = write_reads(tmp_path / "r.bam", records, groups)
        return discover([ReadSource(path, groups or {"g": "S"})], write_fasta(tmp_path / "ref.fa", genome), **region)

    return found


def alts(*positions):
    return {(at, other(GENOME[at])) for at in positions}


@pytest.mark.parametrize(
    ("design", "recall"),
    [
        (Design(reads="short", depth=60, length=30_000), 0.98),
        (Design(reads="hifi", read_length=2000, length=30_000), 0.97),
        (Design(reads="ont", read_length=2000, length=30_000), 0.9),
        (Design(reads="short", cohort="family", samples=40, depth=6, length=8000), 0.97),
    ],
)
def test_simulated_snvs_are_found_and_few_are_false(tmp_path, design, recall):
    data = simulate(tmp_path, design)
    ((sites, _),) = read_phased(data.truth).windows()
    sources = [ReadSource(path, {None: sample}) for path, sample in zip(data.bams, data.samples, strict=True)]
    true, found = snvs_of(sites), discover(sources, data.reference)
    assert len(found & true) > recall * len(true) and len(found - true) < 0.01 * len(found)
    assert discover(sources[::-1], data.reference) == found


def test_mismatches_that_stand_for_an_indel_are_not_snvs(found):
    deleted = GENOME[:200] + GENOME[204:]
    gapped = [record(at, deleted[at : at + 150], f"{200 - at}M4D{at - 50}M") for at in range(100, 110)]
    gapless = [record(57, deleted[57:207])] * 10
    assert found(gapped + gapless + [record(100, spell(100, 250, 150))] * 20) == alts(150)


def test_an_snv_under_another_haplotypes_deletion(found):
    deleted = record(100, GENOME[100:200] + GENOME[204:300], "100M4D96M")
    assert found(
        [deleted] * 20 + [record(100, spell(100, 300, 202))] * 10 + [record(100, spell(100, 300))] * 10
    ) == alts(202)


def test_regions_tiles_and_unknown_reference_bases(found, monkeypatch):
    reads = [record(0, spell(0, 3000, 0, 100, 1999, 2000, 2500, 2999))] * 10
    monkeypatch.setattr(discovery, "_CELLS", 1)
    assert found(reads) == alts(0, 100, 1999, 2000, 2500, 2999)
    assert found(reads, start=100, end=2000) == alts(100, 1999)
    assert found(reads, genome=GENOME[:100] + "N" + GENOME[101:], end=1000) == alts(0)
    assert found([]) == set()


def test_an_error_that_every_sample_repeats_does_not_add_up_to_an_snv(found):
    rng, groups = np.random.default_rng(0), {f"g{number}": f"S{number}" for number in range(60)}
    reads = [
        record(0, spell(0, 100, *[30] * (rng.random() < 0.03), *[70] * (group == "g7" and copy < 15)), group=group)
        for group in groups
        for copy in range(60)
    ]
    assert found(reads, groups) == alts(70)
