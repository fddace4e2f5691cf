import re

import numpy as np
import pandas as pd
import pytest
from helpers_crosses import make_cross
from helpers_pipeline import alleles, read_records, read_text
from helpers_tables import REFERENCE, read_csv, write_family, write_fasta, write_vcf
from typer.testing import CliRunner

import polyphase
from polyphase import Design, PolyphaseError, markers
from polyphase.io.text.copy_number import CopyRecord, write_copy_records
from polyphase.io.vcf import reader
from polyphase_cli.main import app


def rows(table, *columns):
    return list(table[list(columns)].itertuples(index=False, name=None))


def dosages(record, allele):
    number = str([record.fixed[3], *record.fixed[4].split(",")].index(allele))
    return np.array([alleles(call).count(number) for call in record.calls])


def one_plant(folder, records, **arguments):
    """The markers of the first haplotype of a single plant, by position."""
    vcf = write_vcf(folder / "one.vcf", ["S"], records, keys="GT:PS:CN", info=arguments.pop("info", None))
    arguments = {"regions": "chr1", "reference": write_fasta(folder / "ref.fa"), "flank": 10} | arguments
    return markers(vcf, haplotypes="S:1", **arguments).set_index("position")


def test_the_marker_that_only_the_haplotype_has_comes_first(tmp_path):
    records = (
        "2 C T 1|1|0|0:2 0|0|0|0:2 1|0|0|0:2\n7 C G 1|0|0|0:2 0|0|0|0:2 0|0|0|0:2\n9 A C 0|1|1|1:2 1|1|1|1:2 1|1|1|1:2"
    )
    vcf = write_vcf(tmp_path / "p.vcf", ["A", "B", "C"], records + "\n12 A G 1/1/1/1 1/1/1/1 1/1/1/1")
    table = markers(vcf, haplotypes=["A:1"], regions="chr1:1-16")
    assert rows(table, "rank", "marker", "allele", "other_allele", "r2", "concordance", "false_carriers") == [
        (1, "chr1_7", "G", "C", 1.0, 1.0, 0),
        (2, "chr1_9", "A", "C", 1.0, 1.0, 0),
        (3, "chr1_2", "T", "C", 0.75, 0.3333, 1),
    ]
    assert table["flags"].tolist() == ["", "", "inexact"]
    for name in table.haplotype[0], table.haplotype[0].split("_")[-1]:
        assert markers(vcf, haplotypes=[name], regions="chr1:1-16", top=2).equals(table[:2])


def test_scores_equal_those_worked_out_from_the_tables_of_dosages(tmp_path, monkeypatch):
    data = polyphase.simulate(tmp_path, Design(cohort="family", samples=12, reads="short", depth=1, length=1500))
    monkeypatch.setattr(reader, "CHUNK_BYTES", 500)  # so that loci lie across several runs of records
    arguments = {"regions": "chr1:1-700,chr1:600-1500", "reference": data.reference}
    table, catalogue = markers(data.truth, top=0, **arguments), polyphase.haplotypes(data.truth, **arguments)
    records = {one.position: one for one in read_records(data.truth)}
    assert set(table.haplotype) == set(catalogue.dosages.index)
    for row in table.itertuples():
        dosage = dosages(records[row.position], row.allele)
        copies = catalogue.dosages.loc[row.haplotype].to_numpy(float)
        assert row.r2 == pytest.approx(np.corrcoef(dosage, copies)[0, 1] ** 2, abs=1e-4)
        assert row.concordance == pytest.approx(np.mean(dosage == copies), abs=1e-4) and (dosage >= copies).all()
        assert row.false_carriers == np.sum((dosage > 0) & (copies == 0))
    assert all(own.r2.round(2).is_monotonic_decreasing for _, own in table.groupby("haplotype"))


def test_flanks_show_neighbours_as_iupac_codes_and_indels_as_n(tmp_path):
    records = """
        4  T   C   1|0|0|0:4
        9  A   G,C 0|1|2|0:4
        12 AT  GC  0|0|0|1:4
        15 C   A   0/0/0/0
        26 G   GAT 1|0|0|0:4
        28 CGG C   0|1|0|0:4
        55 GCA G   1|0|0|0:4
    """
    table = one_plant(tmp_path, records)
    assert table.sequence[4] == "ACG[T/C]AGCTVGGRYC"
    assert table.sequence[26] == REFERENCE[16:26] + "[-/AT]ACNNATCAGC"
    assert table.sequence[55] == REFERENCE[45:55] + "[CA/-]GCT"
    assert table.clear_bases[[4, 26, 28]].tolist() == [10, 10, 10] and table.clear_bases[9] == 4
    assert not one_plant(tmp_path, records, reference=None).sequence.any()


def test_markers_in_a_paralogue_or_a_deletion_are_flagged_and_come_later(tmp_path):
    records = """
        2  C    T   1|0|0|0:2
        7  C    G   1|0|.|0:2:3
        12 A    G   1|0|0|0:2
        19 C    A   1|0|0|0:2
        27 ACGG A   0|1|0|0:2
        29 G    T   1|0|0|0:2
        36 C    A,G 1|2|0|0:2
        50 C    T   1|0|0|0:2
    """
    stretches = [CopyRecord("chr1", 10, 14, "S", 5, "foreign", 30), CopyRecord("chr1", 17, 20, "S", 3, "deletion", 30)]
    write_copy_records(tmp_path / "one.copy-number.bed", stretches)
    table = one_plant(tmp_path, records, info={2: "PARALOG=share"}).drop(27)
    assert table.index[0] == 50 and table["flags"].to_dict() == {
        2: "paralogue",
        12: "paralogue",
        36: "third_allele",
        50: "",
        **dict.fromkeys([7, 19, 29], "deletion"),
    }


def test_the_command_writes_the_table_with_names_kept_as_text(tmp_path):
    vcf, inputs = write_family(tmp_path, loci=("=1+1", "b,c"))
    arguments = [vcf, "--regions", inputs["regions"], "-r", inputs["reference"], "--top", 1, "-o", tmp_path / "m.csv"]
    assert CliRunner().invoke(app, ["markers", *map(str, arguments)]).exit_code == 0
    header, *written = read_csv(tmp_path / "m.csv")
    table = markers(vcf, regions=inputs["regions"], reference=inputs["reference"], top=1)
    assert header == list(table.columns) and [row[header.index("sequence")] for row in written] == list(table.sequence)
    assert {row[0] for row in written} == {"'=1+1", "b,c"} and set(table["rank"]) == {1}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"haplotypes": ["one_h1aaaaaaaa"]}, "No locus has the haplotype"),
        ({"haplotypes": ["mum:5"]}, "SAMPLE:N"),
        ({"regions": "chr1:10-20"}, "No variant"),
        ({"regions": "chr9:1-20"}, "chr9"),
        ({"top": -1}, "--top"),
        ({"flank": 0}, "--flank"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(tmp_path, arguments, cause):
    vcf, inputs = write_family(tmp_path)
    with pytest.raises(PolyphaseError, match=cause):
        markers(vcf, tmp_path / "m.csv", **{"regions": inputs["regions"]} | arguments)
    assert not (tmp_path / "m.csv").exists()
    with pytest.raises(PolyphaseError, match="also an input"):
        markers(vcf, vcf)


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cross")
    design = Design(cohort="family", samples=42, reads="short", depth=1, length=12_000, crossovers=0.5, seed=2)
    data = polyphase.simulate(folder, design)
    text = re.sub(r"(\d\|)+\d", lambda call: "/".join(sorted(call[0].split("|"))), read_text(data.truth))
    (folder / "dosages.vcf").write_text(text)
    return data, polyphase.inherit([folder / "dosages.vcf"], folder / "result", pedigree=data.pedigree, threads=1)


def test_the_best_marker_of_each_homologue_follows_a_true_one(cross):
    data, result = cross
    table = markers(result.folder, regions="chr1:4000-8000", reference=data.reference)
    best = table[table["rank"] == 1]
    assert list(best.haplotype) == [f"{parent}:{number}" for parent in result.parents.index for number in range(1, 5)]
    origins = pd.read_csv(data.truth.parent / "origins.csv").query("start <= 6000 <= end")
    true = pd.crosstab(origins["sample"], [origins.parent, origins.homologue])
    calls = {one.position: one for one in read_records(data.truth)}
    exact = best[best.concordance > 0.9]
    assert len(exact) >= 4
    for row in exact.itertuples():
        dosage = pd.Series(dosages(calls[row.position], row.allele), data.samples)[true.index]
        assert true[row.haplotype.split(":")[0]].eq(dosage, axis=0).mean().max() > 0.9
        assert re.fullmatch(r"[A-Z]{50}\[[-ACGT]+/[-ACGT]+\][A-Z]{50}", row.sequence)


def test_homologues_are_chosen_by_parent_and_number(cross):
    _, result = cross
    parent = result.parents.index[1]
    table = markers(result, haplotypes=[f"{parent}:3"], top=0)
    assert set(table.haplotype) == {f"{parent}:3"} and np.ptp(table.position[table.r2 > 0.95]) > 3000
    assert markers(result, haplotypes=parent).haplotype.nunique() == 4
    with pytest.raises(PolyphaseError, match="PARENT:N"):
        markers(result, haplotypes=[f"{parent}:5"])


def test_markers_of_a_table_keep_their_names_and_say_in_which_families_they_fail(tmp_path):
    cross = make_cross(dict.fromkeys("ABCD", 4), [("x", "A", "B", 40), ("y", "C", "D", 40)], markers=120)
    pedigree = cross.pedigree(tmp_path / "pedigree.csv")
    inputs, options = [cross.table(tmp_path / "t.csv")], polyphase.Options(ploidy=4)
    result = polyphase.inherit(inputs, tmp_path / "out", options, pedigree=pedigree, threads=1)
    table = markers(result, haplotypes=["A"], top=0)
    assert set(table.marker) <= set(cross.names) and set(table.samples) == {42}
    assert set(table.works_in) == {"", "A x B"} and "C x D" in set(table.fails_in)
    with pytest.raises(PolyphaseError, match="drop --reference"):
        markers(result, reference=write_fasta(tmp_path / "ref.fa"))
