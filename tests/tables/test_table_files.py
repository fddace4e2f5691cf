"""What `polyphase haplotypes` writes, and what it leaves when it cannot."""

import errno
import json
import os
import re
import zipfile
from xml.etree import ElementTree

import pysam
import pytest
from helpers_tables import EXPORTS, FAMILY, REFERENCE, read_csv, snapshot, write_family, write_fasta, write_vcf
from typer.testing import CliRunner

import polyphase
from polyphase import PolyphaseError
from polyphase.io.filenames import file_names
from polyphase.tables import folder
from polyphase_cli.tables import app

# In the catalogue's order: ref, 7C>G, 2C>T and both at the first locus; 33C>A, ref and both at the second.
DOSAGES = [
    row.split()
    for row in ["2 2 2 1 3", "0 2 1 1 1", "1 0 1 1 0", "1 0 0 1 0", "4 1 2 4 NA", "0 2 1 0 NA", "0 1 1 0 NA"]
]
PLACES = [["chr1", "1"]] * 4 + [["chr1", "31"]] * 3
AWKWARD = ["=1+1", "007", "../x", 'Désirée, "a b"', "<b>"]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    home = tmp_path_factory.mktemp("tables")
    vcf, inputs = write_family(home)
    flags = [f"--{flag}={path}" for flag, path in inputs.items()] + [f"--export={name}" for name in EXPORTS]
    assert CliRunner().invoke(app, ["haplotypes", str(vcf), "-o", str(home / "out"), *flags]).exit_code == 0
    return home / "out", list(polyphase.haplotypes(vcf, **inputs).dosages.index)


def test_dosage_table(written):
    out, names = written
    rows = [[name, *row] for name, row in zip(names, DOSAGES, strict=True)]
    assert read_csv(out / "dosages.csv") == [["haplotype", *FAMILY], *rows]
    assert [row[0] for row in read_csv(out / "haplotypes.csv")[1:]] == names
    assert (out / "loci.bed").read_text() == "chr1\t0\t20\tone\nchr1\t30\t60\ttwo\n"


def test_gwaspoly_and_polyorigin_layouts(written):
    out, names = written
    rows = [[name, *place, *row] for name, place, row in zip(names, PLACES, DOSAGES, strict=True)]
    assert read_csv(out / "gwaspoly.csv") == [["Marker", "Chrom", "Position", *FAMILY], *rows]
    assert read_csv(out / "polyorigin.csv") == [["marker", "chromosome", "position", *FAMILY], *rows]
    assert read_csv(out / "polyorigin_pedigree.csv") == [
        ["individual", "population", "motherid", "fatherid", "ploidy"],
        *([parent, "0", "0", "0", "4"] for parent in FAMILY[:2]),
        *([child, "1", "mum", "dad", "4"] for child in FAMILY[2:]),
    ]


def test_mappoly_and_polymapr_layouts(written):
    out, names = written
    rows = [[name, *row[:2], *place, *row[2:]] for name, place, row in zip(names, PLACES, DOSAGES, strict=True)]
    assert read_csv(out / "mappoly/mum_x_dad.csv") == [["marker", "P1", "P2", "chromosome", "position", *"abc"], *rows]
    rows = [[name, *row] for name, row in zip(names, DOSAGES, strict=True)]
    assert read_csv(out / "polymapr/mum_x_dad.csv") == [["marker", "P1", "P2", *"abc"], *rows]


def test_mappoly2_has_two_more_columns_before_the_offspring(written):
    first, second = (read_csv(written[0] / f"{tool}/mum_x_dad.csv") for tool in ("mappoly", "mappoly2"))
    assert [row[:5] + row[7:] for row in second] == first
    assert [row[5:7] for row in second] == [["ref", "alt"]] + [["NA", "NA"]] * len(DOSAGES)


def test_polyorigin_gets_a_genetic_map_where_it_would_refuse_the_physical_one(written):
    bases, centimorgans = (read_csv(written[0] / f"polyorigin{kind}.csv") for kind in ("", "_cm"))
    assert [row[:2] + row[3:] for row in centimorgans] == [row[:2] + row[3:] for row in bases]
    assert {row[2] for row in centimorgans[1:]} == {"0.000001", "0.000031"}


def test_mpqtl_can_take_two_characters_off_each_column_at_any_ploidy(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["s"], "2 C T 1" + "/0" * 11)
    polyphase.haplotypes(vcf, tmp_path / "out", exports=["mpqtl"])
    columns = read_csv(tmp_path / "out/mpqtl.csv")[0][1:]
    assert len(set(columns)) == 12 and {name[:-2] for name in columns} == {"s"}


def test_aghmatrix_layout(written):
    out, names = written
    rows = [[sample, *(row[i].replace("NA", "-9") for row in DOSAGES)] for i, sample in enumerate(FAMILY)]
    assert read_csv(out / "aghmatrix.csv") == [["sample", *names], *rows]


def test_mpqtl_layout(written):
    out, names = written
    header, _, two = read_csv(out / "mpqtl.csv")
    assert header == ["marker", *(f"{sample}_{slot}" for sample in FAMILY for slot in "1234")]
    common, _, both = (name.removeprefix("two_") for name in names[4:])
    assert (two[0], two[5:9], two[17:]) == ("two", [common, both, "ref", "ref"], ["NA"] * 4)
    assert read_csv(out / "mpqtl_map.csv") == [
        ["marker", "chromosome", "position"],
        ["one", "chr1", "1"],
        ["two", "chr1", "31"],
    ]


def test_the_vcf_of_loci_and_the_fasta_files_agree(written):
    out, _ = written
    with pysam.VariantFile(out / "haplotypes.vcf.gz") as vcf:
        records = list(vcf.fetch("chr1"))
    assert [(record.id, record.ref) for record in records] == [("one", REFERENCE[:20]), ("two", REFERENCE[30:])]
    assert (records[1].info["AC"], records[1].info["AN"]) == ((11, 2), 16)
    assert records[1].samples["c"]["GT"] == (None,) * 4
    for sample in FAMILY:
        with pysam.FastxFile(str(out / f"sequences/{sample}.fasta")) as fasta:
            found = sorted((entry.name.rsplit("|", 1)[0], entry.comment, entry.sequence) for entry in fasta)
        calls = [(one, allele) for one in records for allele in one.samples[sample]["GT"] if allele is not None]
        assert found == sorted((f"{sample}|{one.id}", one.info["HAP"][i], one.alleles[i]) for one, i in calls)


def test_indels_are_applied_and_a_deleted_locus_is_a_valid_record(tmp_path):
    vcf = write_vcf(tmp_path / "a.vcf", ["s"], "20 GTTTTT G,GTTAATTT 1/2")
    polyphase.haplotypes(vcf, tmp_path / "out", regions="chr1:21-25", reference=write_fasta(tmp_path / "ref.fa"))
    assert (tmp_path / "out/sequences/s.fasta").read_text().splitlines()[1::2] == ["", "TTAATTT"]
    with pysam.VariantFile(tmp_path / "out/haplotypes.vcf.gz") as records:
        assert [(one.pos, one.alleles) for one in records] == [(20, ("GTTTTT", "G", "GTTAATTT"))]


def test_exports_split_by_ploidy_and_family_and_drop_what_says_nothing(tmp_path, caplog):
    vcf = write_vcf(tmp_path / "a.vcf", [*"pqrxyz"], "2 C T 0/0/0/1 0/0/0/0 0/0/0/0 0/0/0/1 0/0/0/0 1/1")
    (tmp_path / "pedigree.tsv").write_text("x p q\ny q r\n")
    polyphase.haplotypes(vcf, tmp_path / "out", pedigree=tmp_path / "pedigree.tsv", exports=["gwaspoly,polymapR"])
    sizes = {path.name: (len(read_csv(path)), read_csv(path)[0][3:]) for path in tmp_path.glob("out/**/*x*.csv")}
    expected = {"gwaspoly_4x.csv": (3, [*"pqrxy"]), "gwaspoly_2x.csv": (1, ["z"])}
    assert sizes == expected | {"p_x_q.csv": (3, ["x"]), "q_x_r.csv": (1, ["y"])}
    assert "two parents in the VCF: 'z'." in caplog.text


def test_names_stay_text(tmp_path):
    vcf, inputs = write_family(tmp_path, AWKWARD, contig="01", loci=("@SUM(A1)", "a;b c"))
    out = tmp_path / "deep" / "out"
    out.parent.mkdir()
    polyphase.haplotypes(vcf, out, exports=[*EXPORTS, "xlsx"], **inputs)
    assert list(out.parent.iterdir()) == [out]
    assert len(list(out.glob("sequences/*.fasta"))) == 5
    assert read_csv(out / "dosages.csv")[0][1:] == ["'=1+1", *AWKWARD[1:]]
    assert read_csv(out / "loci.csv")[1][:2] == ["'@SUM(A1)", "01"]
    assert read_csv(out / "gwaspoly.csv")[0][3:] == ["'=1+1", *AWKWARD[1:]]
    with pysam.VariantFile(out / "haplotypes.vcf.gz") as records:
        assert (list(records.header.samples), [one.id for one in records]) == (AWKWARD, ["@SUM(A1)", "a%3Bb%20c"])
    sheet = ElementTree.fromstring(zipfile.ZipFile(out / "tables.xlsx").read("xl/worksheets/sheet1.xml"))
    header = [(cell.get("t"), "".join(cell.itertext())) for cell in sheet.find(".//{*}row")]
    assert header[1:] == [("inlineStr", name) for name in AWKWARD]
    assert sheet.find(".//{*}f") is None


def test_file_names_are_distinct_and_portable():
    names = [*AWKWARD, "a", "A", "a", "..", "", "-rf", "nul", "x" * 400, "x" * 401, "a/b", "a%2Fb", "plain_1.2"]
    files = file_names(names)
    assert len({file.lower() for file in files}) == len(names)
    assert all(re.fullmatch(r"[\w%][\w%.~-]{0,140}", file, re.ASCII) and file != "nul" for file in files)
    assert files[-1] == "plain_1.2"


def test_all_problems_are_reported_at_once_before_any_work(tmp_path):
    vcf, inputs = write_family(tmp_path)
    inputs["pedigree"].write_text("x y z\n")
    before = snapshot(tmp_path)
    with pytest.raises(PolyphaseError) as refusal:
        polyphase.haplotypes(
            vcf,
            vcf,
            regions="1:1-9",
            reference=tmp_path / "no.fa",
            pedigree=inputs["pedigree"],
            exports=["plink"],
            cluster=-1,
        )
    causes = [
        "'plink' is unknown",
        "--cluster",
        "is a file",
        "no.fa",
        "'1' but the VCF has 'chr1'",
        "pedigree's samples are 'x'",
    ]
    assert [cause in problem for cause, problem in zip(causes, refusal.value.problems, strict=True)] == [True] * 6
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("records", "options", "cause"),
    [
        ("2 C T 0/1", {"exports": ["mappoly"]}, "add --pedigree"),
        ("2 C T 0/1\n7 C G 0/1", {"regions": "chr1"}, "No sample is called and phased"),
        ("2 C T 0/1", {"regions": "chr1:30-40"}, "no site in any of the regions"),
        ("2 C T 0/1", {"reference": "other.fa"}, "lacks 'chr1', and has '1'"),
        ("2 C T 0/0", {}, "No variable site"),
        ("2 A T 0/1\n7 A T 0/1\n9 C G 0/1", {"reference": "ref.fa"}, "wrong assembly"),
    ],
)
def test_refusals_leave_no_folder(tmp_path, monkeypatch, records, options, cause):
    monkeypatch.chdir(tmp_path)
    write_fasta(tmp_path / "ref.fa")
    write_fasta(tmp_path / "other.fa", contig="1")
    with pytest.raises(PolyphaseError, match=cause):
        polyphase.haplotypes(write_vcf(tmp_path / "a.vcf", ["s"], records), "out", **options)
    assert not os.path.exists("out")


def test_a_rerun_replaces_our_files_and_keeps_the_users(tmp_path):
    vcf, inputs = write_family(tmp_path)
    out = tmp_path / "out"
    polyphase.haplotypes(vcf, out, exports=EXPORTS, **inputs)
    (out / "sequences/notes.txt").write_text("mine")
    with pytest.raises(PolyphaseError, match="also an input"):
        polyphase.haplotypes(vcf, out, regions=out / "loci.bed")
    polyphase.haplotypes(vcf, out)
    kept = {
        "dosages.csv",
        "haplotypes.csv",
        "loci.csv",
        "loci.bed",
        "manifest.json",
        "sequences",
        "sequences/notes.txt",
    }
    assert set(map(str, snapshot(out))) == kept


def test_a_folder_of_inherit_is_an_input_but_never_an_output(tmp_path):
    write_family(tmp_path)[0].rename(tmp_path / "phased.vcf.gz")
    manifest = {"command": "inherit", "polyphase": "1", "format": 1, "files": ["phased.vcf.gz"]}
    (tmp_path / "manifest.json").write_text(json.dumps(manifest))
    assert polyphase.haplotypes(tmp_path).samples == FAMILY
    before = snapshot(tmp_path)
    with pytest.raises(PolyphaseError, match="is not from `haplotypes`"):
        polyphase.haplotypes(tmp_path, tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()])
@pytest.mark.parametrize("earlier", [False, True])
def test_a_fault_in_the_last_file_changes_nothing(tmp_path, monkeypatch, fault, earlier):
    def failing(*_):
        yield b"##fileformat=VCFv4.3\n"
        raise fault

    vcf, inputs = write_family(tmp_path)
    if earlier:
        polyphase.haplotypes(vcf, tmp_path / "out", exports=["gwaspoly"])
    before = snapshot(tmp_path)
    monkeypatch.setattr(folder, "vcf_lines", failing)
    with pytest.raises(PolyphaseError if isinstance(fault, OSError) else KeyboardInterrupt):
        polyphase.haplotypes(vcf, tmp_path / "out", exports=[*EXPORTS, "xlsx"], **inputs)
    assert snapshot(tmp_path) == before
