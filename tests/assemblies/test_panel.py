"""`panel`: an assembly is given back by its haplotype of the panel, wherever it is aligned once."""

import gzip

import numpy as np
import pandas as pd
import pysam
import pytest

import polyphase
from polyphase import PolyphaseError, panel

LENGTH = 60_000


def random_bases(rng, size):
    return "".join(rng.choice(list("ACGT"), size))


def reverse(bases):
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def mutated(rng, bases):
    """With SNVs, indels, and an SNV just before some of those."""
    letters = list(bases)
    for at in rng.choice(len(bases) - 200, len(bases) // 100, replace=False) + 100:
        letters[at] = "ACGT".replace(bases[at], "")[rng.integers(3)]
        if (chance := rng.random()) < 0.03:
            size = rng.integers(1, 70)
            letters[at + 1 : at + 1 + size] = [""] * size
        elif chance < 0.06:
            letters[at] += random_bases(rng, rng.integers(1, 70))
    return letters


def write(path, **sequences):
    path.write_text("".join(f">{name}\n{bases}\n" for name, bases in sequences.items()))
    return path


def rebuilt(vcf, reference, row):
    pieces, done = [], row.start - 1
    for record in pysam.VariantFile(str(vcf)).fetch(row.contig, row.start - 1, row.end):
        allele = record.samples[row.sample]["GT"][row.haplotype - 1]
        if allele and record.alleles[allele] != "*":
            assert record.start >= done and reference[record.start : record.stop] == record.ref
            pieces, done = [*pieces, reference[done : record.start], record.alleles[allele]], record.stop
    return "".join(pieces) + reference[done : row.end]


@pytest.fixture(scope="module")
def genome():
    rng = np.random.default_rng(0)
    reference = random_bases(rng, LENGTH)
    return reference, [mutated(rng, reference) for _ in range(4)]


def test_each_haplotype_is_given_back_and_the_rest_is_missing(genome, tmp_path):
    reference, letters = genome

    def part(haplotype, start=0, end=LENGTH):
        return "".join(letters[haplotype][start:end])

    files = [
        {"whole": part(0).lower()},
        {"left": part(1, 0, 20_000), "right": reverse(part(1, 30_000))},
        {"whole": part(2), "again": part(2, 40_000, 50_000)},
        {"gapped": part(3, 0, 10_000) + "N" * 500 + part(3, 10_500)},
    ]
    paths = [write(tmp_path / f"Cara.hap{number}.fa", **own) for number, own in enumerate(files, 1)]
    vcf = tmp_path / "panel.vcf.gz"
    stretches = panel(paths[::-1], vcf, reference=write(tmp_path / "ref.fa", chr1=reference))
    assert pd.read_csv(tmp_path / "panel.aligned.csv").equals(stretches)
    for row in stretches.itertuples():
        sequence, found = files[row.haplotype - 1][row.sequence].upper(), rebuilt(vcf, reference, row)
        assert found in sequence or reverse(found) in sequence
    covered = (stretches.end - stretches.start + 1).groupby(stretches.haplotype).sum()
    assert np.allclose(covered, [60_000, 50_000, 50_000, 58_500], atol=1000)  # minimap2 stops short of a gap
    calls = polyphase.read_calls(vcf)
    position, missing = calls.sites.position.to_numpy(), calls.alleles[0] == -1
    for haplotype, (start, end) in {1: (20_000, 30_000), 2: (40_100, 49_900), 3: (10_100, 10_400)}.items():
        assert missing[(position > start) & (position < end), haplotype].all()
        assert missing[(position < start - 1500) | (position > end + 1500), haplotype].mean() < 0.01
    sets = calls.phase_sets[0]
    assert len(set(sets[position < 29_900]) - {-1}) == 1 and len(set(sets) - {-1}) == 2


def test_files_are_grouped_by_a_sheet_or_by_their_sequences_names(genome, tmp_path):
    reference, letters = genome
    fasta, (a, b) = write(tmp_path / "ref.fa", chr1=reference), map("".join, letters[:2])
    first, second = write(tmp_path / "x.fa", c=a), tmp_path / "y.fasta.gz"
    second.write_bytes(gzip.compress(f">c\n{b}\n".encode()))
    (tmp_path / "sheet.csv").write_text("Cultivar;Haplotype;File\nCara;2;y.fasta.gz\nCara;1;x.fa\n")
    ways = [
        ([first, second], tmp_path / "sheet.csv"),
        ([], pd.DataFrame({"sample": "Cara", "assembly": [first, second]})),
        ([write(tmp_path / "all.fa", **{"Cara#2#c": b, "Cara#1#c": a})], None),
        ([write(tmp_path / "Cara.fa", chr1_hap1=a, chr1_hap2=b)], None),
    ]
    texts = set()
    for threads, (paths, sheet) in enumerate(ways, 1):
        panel(paths, tmp_path / "out.vcf", reference=fasta, samples=sheet, threads=threads)
        texts.add((tmp_path / "out.vcf").read_text())
    assert len(texts) == 1 and "\tCara\n" in texts.pop()


@pytest.mark.parametrize("cause", ["another species", "several haplotypes", "not a FASTA", "truncated"])
def test_bad_assemblies_are_refused_by_cause(genome, tmp_path, cause):
    reference, letters = genome
    path = write(tmp_path / "odd.fa", a="".join(letters[0]), b="".join(letters[1]))
    if cause == "another species":
        write(path, a=random_bases(np.random.default_rng(1), LENGTH))
    elif cause != "several haplotypes":
        path.write_bytes(gzip.compress(path.read_bytes())[:-3000] if cause == "truncated" else b"a,b\n")
    with pytest.raises(PolyphaseError, match=cause):
        panel([path], tmp_path / "out.vcf.gz", reference=write(tmp_path / "ref.fa", chr1=reference))
    assert not list(tmp_path.glob("out*"))


def test_carriers_names_the_assembly_that_a_plant_shares(genome, tmp_path):
    reference, letters = genome
    fasta = write(tmp_path / "ref.fa", chr1=reference)
    paths = [write(tmp_path / f"{name}.fa", c="".join(own)) for name, own in zip("ABCD", letters, strict=True)]
    panel(paths, tmp_path / "published.vcf.gz", reference=fasta)
    sheet = pd.DataFrame({"sample": "mine", "file": [paths[2], paths[0]]})
    panel([], tmp_path / "mine.vcf.gz", reference=fasta, samples=sheet)
    table = polyphase.carriers(
        tmp_path / "mine.vcf.gz", haplotypes="mine:1", regions="chr1:29000-31000", panel=tmp_path / "published.vcf.gz"
    )
    assert table.set_index("sample").copies.round().to_dict() == {"mine": 1, "A": 0, "B": 0, "C": 1, "D": 0}
