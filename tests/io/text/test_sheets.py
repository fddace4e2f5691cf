"""Sample sheets, pedigrees and regions, in the forms that people save them."""

import gzip
import random
import unicodedata

import pytest

from polyphase.errors import PolyphaseError
from polyphase.io.text import delimited
from polyphase.io.text.pedigree import read_pedigree
from polyphase.io.text.regions import CONTIG_END, Region, read_regions
from polyphase.io.text.sheets import SheetRow, read_sample_sheet

NAMES = ["007", "1E5", "Désirée", "a b", "=1+1", "<b>", "../x", "#12"]
SHEET = [["sample", "bam", "ploidy"], *([name, f"r {i}.bam", "4"] for i, name in enumerate(NAMES))]
PEDIGREE = [
    ["id", "mother", "father"],
    ["a b", "0", "0"],
    *([name, "a b", "Désirée"] for name in NAMES[4:] + NAMES[:2]),
]
BED = [["chrom", "start", "end", "name"], *(["1", f"{i}000", f"{i}119", name] for i, name in enumerate(NAMES, 1))]


def joined(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(row) + end for row in rows)


FORMS = {
    "comma": joined,
    "tab": lambda rows: joined(rows, "\t"),
    "semicolon": lambda rows: joined(rows, ";", "\r\n"),
    "old mac": lambda rows: joined(rows, end="\r"),
    "bom": lambda rows: joined(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: joined(rows, "\t").encode("utf-16"),
    "windows": lambda rows: joined(rows).encode("cp1252"),
    "gzip": lambda rows: gzip.compress(joined(rows).encode()),
    "decomposed": lambda rows: unicodedata.normalize("NFD", joined(rows)),
    "padded": lambda rows: joined(rows, " , ", " \n").replace("a b", "a\u00a0b"),
    "quoted, with spaces": lambda rows: joined([[f'"{cell}"' for cell in row] for row in rows], "  "),
    "declared": lambda rows: "sep=;\n" + joined(rows, ";"),
    "title": lambda rows: "Trial of 2024, block 2\n\n" + joined(rows, ";"),
    "margins": lambda rows: ",,,,\n" + joined([["", *row, ""] for row in rows]) + ",,,,\n",
    "comments": lambda rows: '# a 5" pot\n#' + joined(rows, "\t") + "# end",
    "capitals": lambda rows: joined([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "reordered": lambda rows: joined([row[::-1] for row in rows]),
    "notes": lambda rows: joined([[*rows[0], "notes"], *([*row, '"one, two\nthree"'] for row in rows[1:])]),
    "pasted twice": lambda rows: joined(rows + rows),
    "total": lambda rows: joined([*rows, ["Total", "", "32"]]),
    "no header": lambda rows: joined(rows[1:], "\t"),
    "title, no header": lambda rows: "Our trial\n" + joined(rows[1:]),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(form, saved, tmp_path):
    assert read_sample_sheet(saved(FORMS[form](SHEET))) == [SheetRow(s, tmp_path / r, 4) for s, r, _ in SHEET[1:]]
    parents = {"a b": (None, None)} | {row[0]: ("a b", "Désirée") for row in PEDIGREE[2:]}
    assert read_pedigree(saved(FORMS[form](PEDIGREE))).parents == parents
    assert read_regions(saved(FORMS[form](BED))) == [Region(c, int(a), int(b), name) for c, a, b, name in BED[1:]]


@pytest.mark.parametrize(("name", "encoding"), [("5°_1", "utf-8"), ("Ж1", "utf-8"), ("µ1_É", "cp1252")])
def test_a_very_short_sheet_keeps_its_letters(name, encoding, saved):
    assert read_sample_sheet(saved(f"{name},4\r\n".encode(encoding))) == [SheetRow(name, None, 4)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a.bam\nb c.bam\nd.cram\n", [(None, "a.bam", None), (None, "b c.bam", None), (None, "d.cram", None)]),
        ("A a.bam\nA b.bam\n", [("A", "a.bam", None), ("A", "b.bam", None)]),
        ("7\t4\n8\t6\n", [("7", None, 4), ("8", None, 6)]),
        ("a.bam,4\nb.bam,4\n", [(None, "a.bam", 4), (None, "b.bam", 4)]),
        ("a.bam,A\n", [("A", "a.bam", None)]),
        ("A,NA\nB,4x\nC,4.0\nD,Hexaploid\n", [("A", None, None), ("B", None, 4), ("C", None, 4), ("D", None, 6)]),
        ("Probe;Datei\nA;a.bam\n", [("A", "a.bam", None)]),
        ("Sample ID,Reads,Where\nA,120000,a.bam\n", [("A", "a.bam", None)]),
        ("sample,reads,ploidy\nA,120000,4\n", [("A", None, 4)]),
    ],
)
def test_layouts_of_sheets(text, expected, saved, tmp_path):
    assert read_sample_sheet(saved(text)) == [SheetRow(s, r and tmp_path / r, k) for s, r, k in expected]


def test_paths_start_from_the_sheet_or_the_working_folder(saved, tmp_path, monkeypatch):
    for path in "my bams/a.bam", "work/b.bam", "c.bam", "work/c.bam":
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).touch()
    monkeypatch.chdir(tmp_path / "work")
    found = [row.reads.resolve() for row in read_sample_sheet(saved("my bams\\a.bam\nb.bam\n"))]
    assert found == [tmp_path / "my bams/a.bam", tmp_path / "work/b.bam"]
    with pytest.raises(PolyphaseError, match="both beside the sheet and in the working folder"):
        read_sample_sheet(saved("c.bam\n"))


@pytest.mark.parametrize(
    "text",
    [
        "parent1\t.\t.\nparent2\t.\t.\nC\tparent1\tparent2\n",
        "Ind Par1 Par2\nparent1 0 0\nparent2 0 0\nC parent1 parent2\n",
        "id,parent1,parent2\nparent1,NA,NA\nparent2,,\nC,parent1,parent2\n",
        "sample parent parent\nparent1\nparent2\nC parent1 parent2\n",
        "individual,population,motherid,fatherid,ploidy\nparent1,0,0,0,4\nparent2,0,0,0,4\nC,1,parent1,parent2,4\n",
        "parent1,0,0,0,4\nparent2,0,0,0,4\nC,1,parent1,parent2,4\n",
        "parent1,0,0,0,2\nparent2,0,0,0,2\nC,1,parent1,parent2,2\n",
        "F parent1 0 0 2 -9\nF parent2 0 0 1 -9\nF C parent2 parent1 0 -9\n",
        "F,parent1,0,0,2.0,-9.0\nF,parent2,0,0,1.0,-9.0\nF,C,parent2,parent1,,-9.0\nTotal,,,,3,-27\n",
        "#FID IID PAT MAT SEX\nF parent1 0 0 2\nF parent2 0 0 1\nF C parent2 parent1 0\n",
        "Tree;Father;Mother\nparent1;;\nparent2;;\nC;parent2;parent1\n",
    ],
)
def test_dialects_of_pedigrees(text, saved):
    expected = {"parent1": (None, None), "parent2": (None, None), "C": ("parent1", "parent2")}
    assert read_pedigree(saved(text)).parents == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("chr1", [("chr1", 0, CONTIG_END)]),
        ("chr1:1,001-2,000", [("chr1", 1000, 2000)]),
        ("chr1:5-", [("chr1", 4, CONTIG_END)]),
        ("1:5-5,2", [("1", 4, 5), ("2", 0, CONTIG_END)]),
        ("a:b:1-2", [("a:b", 0, 2)]),
    ],
)
def test_regions_as_text(text, expected, saved):
    assert [(r.contig, r.start, r.end) for r in read_regions(text)] == expected
    assert read_regions(saved(text.split(",2")[0].replace(",", "")))[0] == read_regions(text)[0]


@pytest.mark.parametrize("end", ["1200000", "1,200,000", "1.200.000", "1 200 000", "1200000.0", "1.2e+06"])
def test_spellings_of_positions(end, saved):
    text = f"browser position chr1\ntrack name=x\nchr1\t0\t{end}\t.\t0\t+\n"
    assert read_regions(saved(text)) == [Region("chr1", 0, 1_200_000, "chr1:1-1200000")]


@pytest.mark.parametrize(
    ("reader", "content", "cause"),
    [
        (read_sample_sheet, "", "is empty"),
        (read_sample_sheet, "sample,bam\n", "no rows"),
        (read_sample_sheet, "A,4\nB,40\nC,x\n", "line 2: '40' is not a ploidy.*\n.*line 3"),
        (read_sample_sheet, "A,4\nA,6\n", "line 2: 'A' has ploidy 6, but 4"),
        (read_sample_sheet, "a.bam,2\nb.bam,3\n", "cannot tell"),
        (read_sample_sheet, "A,a.bam,b.bam\n", "cannot tell"),
        (read_sample_sheet, 'A,4\n"B,4\nC,4\n', "line 2: a quotation mark"),
        (read_sample_sheet, b"PK\x03\x04", "save the sheet as CSV"),
        (read_sample_sheet, gzip.compress(b"A,4\n" * 9)[:-9], "damaged gzip"),
        (read_pedigree, "A,B,C\nB,A,C\n", "its own ancestor"),
        (read_pedigree, "A,B,C\nA,D,C\n", "line 2: 'A' is listed above"),
        (read_pedigree, "0,.,.\nA,0,B\n", "also means unknown"),
        (read_pedigree, "A,B,C,D\n", "cannot tell"),
        (read_pedigree, "id mother father\nA Russet Burbank B\n", "more cells than the header"),
        (read_regions, "chr1\t5\t5\n", "line 1: the end 5 is not past"),
        (read_regions, "chr1\t1.03E+06\t1027652\n", "rounded by a spreadsheet"),
        (read_regions, "chr1\t17.590\t17709\n", "not a position"),
        pytest.param(read_regions, "a:" * 60_000, "over 1000 characters", id="long"),
        (read_regions, "@HD\tVN:1.6\nchr1\t1\t5\n", "interval list"),
    ],
)
def test_refusals_name_the_cause(reader, content, cause, saved):
    with pytest.raises(PolyphaseError, match=cause):
        reader(saved(content))


@pytest.mark.parametrize("text", ["absent.bed", "chr1:9-5", "chr1:a1-5", "chr1 1 5", "chr1:", ""])
def test_bad_region_text(text):
    with pytest.raises(PolyphaseError):
        read_regions(text)


def test_size_limit_holds_after_decompression(saved, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_BYTES", 1000)
    with pytest.raises(PolyphaseError, match="the limit"):
        read_sample_sheet(saved(gzip.compress(b"A,4\n" * 1000)))


@pytest.mark.parametrize(
    ("reader", "rows"), [(read_sample_sheet, SHEET), (read_pedigree, PEDIGREE), (read_regions, BED)]
)
def test_damaged_files_are_read_or_refused(reader, rows, saved, rounds=600):
    rng, outcomes = random.Random(1), set()
    pieces = [*(bytes([c]) for c in b'\t,;| "\r\n#\0\xff~:-.09'), b"", b"\xc2\xb2", b"e+99", b"9" * 5000, b"Total"]
    for _ in range(rounds):
        content = rng.choice(list(FORMS.values()))(rows[: rng.randint(1, len(rows))])
        data = bytearray(content if isinstance(content, bytes) else content.encode())
        for _ in range(rng.randint(1, 5)):
            at = rng.randint(0, len(data))
            data[at : at + rng.choice([0, 1, 8, 40])] = rng.choice(pieces)
        try:
            outcomes.add(bool(reader(saved(bytes(data)))))
        except PolyphaseError as error:
            assert all("\n" not in problem and "table.txt" in problem for problem in error.problems)
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


@pytest.mark.parametrize(
    "name", ["a/b", "x.bed", "#x", "a|b;c", "HLA:01", "track", "total", "@SQ", "c:1-5", "1e5", "a=*"]
)
def test_any_contig_name_that_sam_allows_is_a_region(name, saved):
    def spans(given):
        return [(one.contig, one.start, one.end) for one in read_regions(given, {name})]

    for given in f"{name}:1,001-2,000", f"{{{name}}}:1001-2000":
        assert spans(given) == [(name, 1000, 2000)]
    for text in "{}\t1000\t2000\n", "{} 1000 2000\n", "{},1000,2000\n", "{}:1001-2000\n":
        assert spans(saved("# targets\n" + text.format(name))) == [(name, 1000, 2000)]
    assert spans(name) == spans(f"{{{name}}}") == [(name, 0, CONTIG_END)]


@pytest.mark.parametrize("text", ["M F 7\nM F 8\nM F 8\n", "id mother father\n1 7 M F\n2 8 M F\n"])
def test_a_pedigree_with_the_offspring_last_or_behind_row_numbers(text, saved):
    assert read_pedigree(saved(text)).parents == {"7": ("M", "F"), "8": ("M", "F")}
