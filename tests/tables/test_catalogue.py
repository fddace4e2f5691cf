"""The catalogue: who is resolved, what they carry, and which loci are found."""

from itertools import permutations, product

import numpy as np
import pytest
from helpers_tables import FAMILY, REFERENCE, write_family, write_fasta, write_vcf

import polyphase
from polyphase import PolyphaseError


def carried(catalogue, locus):
    """Each sample's haplotypes as their differences, sorted; None if it is unresolved."""
    differences = catalogue.haplotypes.differences
    calls = {sample: row.dropna() for sample, row in catalogue.calls(locus).iterrows()}
    return {sample: sorted(differences[list(names)]) if len(names) else None for sample, names in calls.items()}


def test_frames_of_a_family(tmp_path):
    vcf, inputs = write_family(tmp_path, info={33: "PARALOG=share,divergence"})
    catalogue = polyphase.haplotypes(vcf, **inputs)
    assert catalogue.loci.loc["two", :"flags"].tolist() == ["chr1", 31, 60, 2, 3, 4, 1, 0, "divergence share"]
    two = catalogue.haplotypes.query("locus == 'two'")
    assert two.differences.tolist() == ["33C>A", "", "33C>A 50C>T"]
    assert (two.copies.tolist(), two.carriers.tolist()) == ([11, 3, 2], [4, 2, 2])
    assert two.frequency.tolist() == [11 / 16, 3 / 16, 2 / 16]
    assert two.sequence["two_ref"] == REFERENCE[30:]
    assert list(catalogue.dosages.columns) == FAMILY
    assert catalogue.dosages.loc[two.index, "dad"].tolist() == [1, 2, 1]
    assert catalogue.dosages.loc[two.index, "c"].isna().all()
    assert (catalogue.dosages.fillna(-1).to_numpy(int) == catalogue.dosage_array).all()
    with pytest.raises(PolyphaseError, match="no locus 'three'"):
        catalogue.calls("three")


def test_only_what_the_file_determines_is_resolved(tmp_path):
    samples = ["phased", "one_site", "two_sets", "unphased", "missing", "half", "contradicted"]
    records = """
        2 C T 0|1:2 0/1 0|1:2 0|1:2 0|1:2 0/0 0/0
        7 C G 1|0:2 1/1 1|0:2 0/1   ./.   0/. 0/1:.:contradicted
        9 A G 0/0   0/0 0|1:9 0|1:2 0|1:2 0/0 0/0
    """
    catalogue = polyphase.haplotypes(write_vcf(tmp_path / "a.vcf", samples, records), regions="chr1:1-20")
    expected = dict.fromkeys(samples) | {"phased": ["2C>T", "7C>G"], "one_site": ["2C>T 7C>G", "7C>G"]}
    assert carried(catalogue, "chr1:1-20") == expected
    assert catalogue.loci[["resolved", "unphased", "uncalled"]].values.tolist() == [[2, 2, 3]]


@pytest.mark.parametrize("ploidy", [2, 3])
def test_resolved_exactly_when_every_allowed_ordering_gives_the_same_haplotypes(tmp_path, ploidy):
    rng, positions = np.random.default_rng(ploidy), [2, 7, 14]
    alleles = (rng.random((150, 3, ploidy)) < 0.3).astype(int)
    sets = rng.choice([0, 1, 1, 2], (150, 3))  # 0 is unphased
    cell = lambda row, label: "|".join(map(str, row)) + f":{label}" if label else "/".join(map(str, row))  # noqa: E731
    records = "\n".join(f"{at} C T " + " ".join(map(cell, alleles[:, i], sets[:, i])) for i, at in enumerate(positions))
    samples = [f"s{i}" for i in range(150)]
    found = carried(polyphase.haplotypes(write_vcf(tmp_path / "a.vcf", samples, records), regions="chr1"), "chr1")
    for sample, rows, labels in zip(samples, alleles, sets, strict=True):
        groups, outcomes = [label or -site for site, label in enumerate(labels)], set()
        for orders in product(permutations(range(ploidy)), repeat=len(set(groups))):
            order = dict(zip(set(groups), orders, strict=True))
            columns = zip(*(row[list(order[group])] for row, group in zip(rows, groups, strict=True)), strict=True)
            spelt = (" ".join(f"{at}C>T" for at, alt in zip(positions, one, strict=True) if alt) for one in columns)
            outcomes.add(tuple(sorted(spelt)))
        assert found[sample] == (list(outcomes.pop()) if len(outcomes) == 1 else None)


def test_differences_outside_the_locus_neither_count_nor_need_phase(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["s", "t"], "2 CGT AGT,CGA 0/1 2/2\n7 C G 0/1 0/0\n9 AGG A 0/0 1/1")
    catalogue = polyphase.haplotypes(vcf, regions="chr1:4-10", reference=write_fasta(tmp_path / "ref.fa"))
    assert carried(catalogue, "chr1:4-10") == {"s": ["", "7C>G"], "t": ["4T>A 10delG"] * 2}
    assert set(catalogue.haplotypes.sequence) == {"TAGCTAG", "TAGGTAG", "AAGCTA"}


def test_the_carrier_of_an_allele_without_sequence_is_unresolved(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["s", "t"], "2 C <DEL> 0/1 0/0\n7 C G 0/0 0/1", info={2: "END=15"})
    assert carried(polyphase.haplotypes(vcf, regions="chr1:5-9"), "chr1:5-9") == {"s": None, "t": ["", "7C>G"]}


def test_regions_without_sites_or_with_one_name(tmp_path):
    vcf, inputs = write_family(tmp_path)
    inputs["regions"].write_text("chr1\t30\t900\tgene\nchr1\t0\t20\tgene\nchr1\t20\t30\tbare\nchr9\t0\t9\tabsent\n")
    loci = polyphase.haplotypes(vcf, **inputs).loci
    assert list(loci.index) == ["gene_chr1_1_20", "bare", "gene_chr1_31_900", "absent"]
    assert (loci.resolved.tolist(), loci.end.tolist()) == ([5, 0, 4, 0], [20, 30, 60, 9])


def test_rare_neighbours_are_counted_as_the_commoner_haplotype(tmp_path):
    records = """
        2 C T,A 0|0|0|0:2 0|0|1|0:2 1|1|2|0:2
        7 C G   0|0|0|1:2 0|0|1|0:2 1|1|1|0:2
        9 A G   0|0|0|0:2 0|0|1|1:2 1|1|1|0:2
    """
    vcf = write_vcf(tmp_path / "a.vcf", ["s", "t", "u"], records)
    exact, near = (polyphase.haplotypes(vcf, regions="chr1", cluster=distance) for distance in (0, 1))
    assert (len(exact.dosages), len(near.haplotypes)) == (5, 5)
    assert near.haplotypes.differences[near.dosages.index].tolist() == ["", "2C>T 7C>G 9A>G"]
    assert near.dosages.values.tolist() == [[4, 3, 1], [0, 1, 3]]


def test_found_loci_end_where_most_samples_break(tmp_path):
    # A rare variant opens the second block, so a locus could run into it and still be resolved in most samples.
    rows = [(2, "0|1:2", "0|1:2"), (4, "1|0:2", "1|0:2"), (40, "0|1:40", "0/0"), (42, "0|1:40", "0|1:40")]
    rows += [(44, "1|0:40", "1|0:40"), (50, "./.", "./."), (55, "0/1", "0/1"), (59, "0/0", "0/0")]
    records = "\n".join(f"{position} C T {first} " + f"{others} " * 9 for position, first, others in rows)
    vcf = write_vcf(tmp_path / "a.vcf", [f"s{i}" for i in range(10)], records)
    assert list(polyphase.haplotypes(vcf).loci.index) == ["chr1_2_4", "chr1_40_44", "chr1_55_59"]
    assert list(polyphase.haplotypes(vcf, max_length=4).loci.index) == [
        "chr1_2_4",
        "chr1_40_42",
        "chr1_44_44",
        "chr1_55_55",
    ]


def test_a_simulated_cohort_of_mixed_ploidy(tmp_path):
    design = polyphase.Design(cohort="family", samples=8, ploidy=(4, 2), reads="amplicon", depth=1, diversity=0.03)
    study = polyphase.simulate(tmp_path, design)
    given = polyphase.haplotypes(study.truth, regions=study.targets)
    assert set(given.ploidy) == {2, 3, 4}
    assert (given.dosages.groupby(given.markers.locus).sum() == given.ploidy).all(axis=None)
    parents = given.dosages[["parent1", "parent2"]].sum(axis=1)
    assert (parents > 0).all()
    found = polyphase.haplotypes(study.truth)
    assert np.array_equal(found.dosage_array, given.dosage_array)
    assert [name[-10:] for name in found.dosages.index if "_h1" in name] == [
        name[-10:] for name in given.dosages.index if "_h1" in name
    ]


def test_blocks_frame(tmp_path):
    records = """
        2  C T   0|1:2:2  0/1
        7  C G   0|1:2:2  0|1:7:7
        9  A G   0|1:2:9  1/1
        20 GT G  1|0:2:20 0|1:7:7
        33 C A   1|0:2:20 0/0
    """
    blocks = polyphase.read_blocks(write_vcf(tmp_path / "a.vcf", ["007", "t"], records, keys="GT:PS:RPS"))
    assert blocks.values.tolist() == [["007", "chr1", 2, 33, 5, 3], ["t", "chr1", 7, 21, 2, 1]]
    assert polyphase.read_blocks(write_vcf(tmp_path / "b.vcf", ["s"], "2 C T 0/1")).empty
