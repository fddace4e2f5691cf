"""Each deletion as a phased record of its own, and every command on a file that has such records."""

import numpy as np
import pysam
import pytest
from helpers_pipeline import line, needs, read_records, read_text, run_program, small_windows, vcf_text
from helpers_reads import GENOME, record, spell, write_fasta, write_reads

import polyphase
from polyphase import Design, Options
from polyphase.model import ABSENT, Footprints, Phasing, Sites
from polyphase.read_counts.copy_number.bounds import Bounds
from polyphase.read_counts.copy_number.deleted_stretches import deletions_of

FREE = Options(distrust_genotypes=True)
# Each haplotype's SNVs and deletions. One deletion holds no site, one lies within another, and one follows an SNV.
HAPLOTYPES = [
    ((500, 900, 2400), ((1000, 1100),)),
    ((600, 1299, 2500), ((1300, 2000),)),
    ((700, 1400, 1900, 2400), ((1500, 1700),)),
    ((800, 1600, 1900, 2600), ()),
]
SITES = sorted({at for snvs, _ in HAPLOTYPES for at in snvs})


def aligned(snvs, deletions, start=0, end=3000):
    """A haplotype's bases and its CIGAR."""
    edges = [start, *np.ravel(deletions).astype(int).tolist(), end]
    cigar = "".join(f"{size}{'MD'[number % 2]}" for number, size in enumerate(np.diff(edges)))
    return "".join(spell(*pair, *snvs) for pair in zip(edges[::2], edges[1::2], strict=True)), cigar


SEQUENCES = sorted(aligned(*one)[0] for one in HAPLOTYPES)


class Plants:
    """S has the deletions, and T has the same SNVs without them."""

    def __init__(self, folder):
        self.folder, self.reference, self.bams = folder, write_fasta(folder / "ref.fa"), []
        for name in "ST":
            reads = [record(100, *aligned(snvs, gone * (name == "S"), 100, 2900)) for snvs, gone in HAPLOTYPES] * 10
            self.bams.append(write_reads(folder / f"{name}.bam", reads, {"g": name}))
        self.vcf = folder / "in.vcf"
        self.vcf.write_text(vcf_text([line(at, "0/0/0/1", "0/0/0/1") for at in SITES], "ST"))

    def phase(self, vcf, name, options=FREE, **arguments):
        polyphase.phase([vcf, *self.bams], self.folder / name, options, **{"reference": self.reference} | arguments)
        return self.folder / name

    def consensus(self, vcf):
        spelt = (
            run_program("bcftools", "consensus", "-f", self.reference, "-s", "S", "-H", number, vcf).stdout
            for number in range(1, 5)
        )
        return sorted("".join(text.splitlines()[1:]) for text in spelt)


@pytest.fixture(scope="module")
def plants(tmp_path_factory):
    return Plants(tmp_path_factory.mktemp("records"))


@pytest.fixture(scope="module")
def phased(plants):
    return plants.phase(plants.vcf, "out.vcf.gz")


def deletions(path):
    return [one for one in read_records(path) if one.fixed[4] == "<DEL>"]


def test_the_records_are_spelt_as_the_specification_says(phased):
    with pysam.VariantFile(phased) as file:
        found = [one for one in file if one.alts == ("<DEL>",)]
    assert [(one.pos, one.stop, one.ref) for one in found] == [
        (start, end, GENOME[start - 1]) for start, end in ((1000, 1100), (1300, 2000), (1500, 1700))
    ]
    assert [one.info["SVLEN"] for one in found] == [(-100,), (-700,), (-200,)]
    assert {one.calls[0]["PS"] for one in read_records(phased)} == {"501"}
    assert [one.calls[1]["GT"] for one in deletions(phased)] == ["0/0/0/0"] * 3
    assert "##polyphaseFormat=3" in read_text(phased)


@needs("bcftools")
@pytest.mark.parametrize(
    "how", ["apart", "stitched", "again", "stitch", "panel", "one sample again", "kept again", "by default"]
)
def test_bcftools_spells_each_haplotype_without_its_deletions(plants, phased, how):
    out = plants.folder / f"{how}.vcf.gz"
    if how == "stitch":
        polyphase.stitch([phased], out)
    else:
        vcf, options = (
            phased if "again" in how else plants.vcf,
            Options(distrust_genotypes=True, stitch=how in ("stitched", "panel")),
        )
        options = {"kept again": Options(keep_genotypes=True), "by default": Options()}.get(how, options)
        more = {"panel": {"panel": phased}, "one sample again": {"samples": ["S"]}}.get(how, {})
        plants.phase(vcf, out.name, options, **more)
    assert plants.consensus(out) == SEQUENCES
    assert len(deletions(out)) == 3


def test_kept_genotypes_get_no_new_records(plants):
    assert not deletions(plants.phase(plants.vcf, "kept.vcf", Options(keep_genotypes=True)))


def test_a_sample_that_is_not_phased_again_keeps_its_deletions(plants, phased):
    again = deletions(plants.phase(phased, "other.vcf", samples=["T"]))
    assert [one.calls[0]["GT"] for one in again] == [one.calls[0]["GT"] for one in deletions(phased)]


def test_without_a_reference_the_base_before_is_unknown(plants):
    assert {one.fixed[3] for one in deletions(plants.phase(plants.vcf, "bare.vcf", reference=None))} == {"N"}


def test_haplotypes_gives_the_exact_sequences(plants, phased):
    found = polyphase.haplotypes(phased, regions="chr1:1-3000", reference=plants.reference)
    carried = found.haplotypes.sequence[found.dosages.index[found.dosages["S"] == 1]]
    assert sorted(carried) == SEQUENCES


def test_the_other_commands_take_the_records(plants, phased, tmp_path):
    assert polyphase.compare(phased, phased).total.errors == 0
    polyphase.stats(phased)
    polyphase.write_report(phased, tmp_path / "report.html")
    polyphase.haplotag(phased, plants.bams[0], tmp_path / "tagged.bam", reference=plants.reference)
    with pysam.AlignmentFile(tmp_path / "tagged.bam") as bam:
        assert len({(one.cigarstring, one.get_tag("HP")) for one in bam}) == 4


def test_stitch_merges_only_the_deletions_that_end_alike(tmp_path):
    for name, end in ("S", 1100), ("T", 1200):
        gone = line(999, "0|1:501", alt="<DEL>", info=f"LOST_COPY;END={end}", keys="GT:PS")
        (tmp_path / f"{name}.vcf").write_text(vcf_text([line(500, "0|1:501", keys="GT:PS"), gone], name))
    polyphase.stitch([tmp_path / "S.vcf", tmp_path / "T.vcf"], tmp_path / "out.vcf")
    assert [one.fixed[7] for one in deletions(tmp_path / "out.vcf")] == ["LOST_COPY;END=1100", "LOST_COPY;END=1200"]


def test_a_deletion_keeps_its_place_through_a_cut_and_an_unphased_call():
    sites, own = Sites.from_alleles("c", 100 * np.arange(1, 8), ["AC"] * 7), Footprints.unknown(7)
    rows = [[0, 1, 0], [ABSENT, 1, 0], [0, 1, ABSENT], [0, ABSENT, 1], [1, ABSENT, 0], [0, 1, 0], [1, 0, 0]]
    phasing = Phasing.from_blocks(rows, [0, 0, -1, 1, 1, 1, 1])
    found = [
        (one.haplotype, one.start, one.end, one.host) for one in deletions_of(0, phasing, Bounds(sites, [own]), own)
    ]
    assert found == [(0, 200, 400, 0), (0, 400, 501, 3)]
    assert phasing.haplotypes[3:, 0].tolist() == [ABSENT, ABSENT, 1, 0]


@pytest.mark.parametrize("reads", ["hifi", "short"])
def test_across_windows_each_record_is_on_the_haplotypes_that_its_sites_lack(tmp_path, monkeypatch, reads):
    length = {"read_length": 3000} if reads == "hifi" else {}
    data = polyphase.simulate(tmp_path, Design(reads=reads, depth=60, length=80_000, deletions=150, seed=2, **length))
    small_windows(monkeypatch, bases=12_000, margin=16)
    polyphase.phase([data.called, *data.bams], tmp_path / "out.vcf.gz", FREE, reference=data.reference)
    with pysam.VariantFile(tmp_path / "out.vcf.gz") as file:
        records = [(one.pos, one.stop, one.alts, one.samples[0]) for one in file]
    gone = [one for one in records if one[2] == ("<DEL>",) and one[3].phased]
    assert len(gone) > 5
    for start, end, _, call in gone:
        for position, _, alts, inner in records:
            if start < position <= end and alts != ("<DEL>",) and inner.phased:
                assert all(ours is None for ours, lost in zip(inner["GT"], call["GT"], strict=True) if lost)
