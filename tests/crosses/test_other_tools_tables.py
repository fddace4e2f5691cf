"""Files as other tools ship them give the right data, whichever allele they count."""

import numpy as np
import pytest
import xlsxwriter
from helpers_crosses import make_cross, write_rows, write_vcf

from polyphase import Options, PolyphaseError
from polyphase.crosses.checks import CrossInputs
from polyphase.errors import Problems
from polyphase.evidence.chunks import gather
from polyphase.io.text import delimited, marker_tables
from polyphase.io.text.marker_maps import read_map
from polyphase.io.vcf.variants import SiteFilter
from polyphase.run.request import Request
from polyphase.run.store import Store

CROSS = make_cross({"mum": 4, "dad": 4}, [("kid", "mum", "dad", 50)], markers=100)
KIDS = list(CROSS.parents)
PLANTS = ["dad", "mum", *KIDS]
DOSAGES = np.column_stack([CROSS.dosages(plant) for plant in PLANTS])
HEADS = [(name, *place) for name, place in zip(CROSS.names, CROSS.places, strict=True)]


@pytest.fixture
def read(tmp_path):
    def run(*inputs, pedigree=None, **files):
        pedigree = pedigree or CROSS.pedigree(tmp_path / "pedigree.csv")
        request = Request.of(inputs, None, options=Options(ploidy=4), pedigree=pedigree, **files)
        given, store = CrossInputs.checked(request, tmp_path, Problems()), Store(tmp_path, "run")
        result = gather(given.of(roster := given.stated_plants().roster), roster, SiteFilter(), store)
        run.said, run.left_out = " ".join(result.remarks), result.left_out
        return store.load("chunk-0")

    return run


def rows(cells, plants=PLANTS, heads=HEADS):
    body = ([*head, *own] for head, own in zip(heads, cells, strict=False))
    return [["marker", "chromosome", "position", *plants], *body]


def spelled(cell):
    return rows([map(cell, own) for own in DOSAGES.tolist()])


def alt(chunk):
    return chunk.data.copies[1::2]


@pytest.mark.parametrize("share", [0, 0.03, 0.5, 1])
@pytest.mark.parametrize("first", [PLANTS[:27], PLANTS[:2], KIDS[:25], PLANTS])
def test_a_second_batch_is_turned_to_count_the_same_allele(read, tmp_path, share, first):
    turned = np.random.default_rng(1).random(len(HEADS)) < share
    second = np.where(turned[:, None], 4 - DOSAGES, DOSAGES)[:, 27:]
    path = write_rows(tmp_path / "second", rows(second, PLANTS[27:]))
    found = alt(read(CROSS.vcf(tmp_path / "first", plants=first), path))[:, -25:]
    used = found[:, 0] >= 0
    assert np.array_equal(found[used], DOSAGES[used, 27:])
    assert used.mean() >= (0.65 if 0 < share < 1 else 1)
    assert ("turned round" in read.said) == bool(share) and ("either allele" in read.said) >= (not used.all())
    assert first is not PLANTS or "either allele" not in read.said


def test_a_wrong_parent_turns_no_marker(read, tmp_path):
    parents = write_rows(tmp_path / "a", rows(np.column_stack([DOSAGES[::-1, 0], DOSAGES[:, 1]]), PLANTS[:2]))
    assert np.array_equal(alt(read(parents, CROSS.table(tmp_path / "b", KIDS)))[:, 2:], DOSAGES[:, 2:])


def dose_report(path, *above):
    top = [["*"] * 5 + list(row) for row in above]
    header = ["MarkerID", "AvgCountRef", "AvgCountSnp", "Chrom", "ChromPos", *range(9001, 9001 + len(PLANTS))]
    body = ([name, 9.5, 8, *place, *own] for (name, *place), own in zip(HEADS, 4 - DOSAGES, strict=True))
    return write_rows(path, [*top, header, *body])


def test_darts_dose_report_counts_ref_and_is_a_map(read, tmp_path):
    assert np.array_equal(alt(read(dose_report(tmp_path / "doses", ["plate"] * 52, PLANTS))), DOSAGES)
    assert "100 markers count REF" in read.said
    assert read_map(tmp_path / "doses").position.tolist() == [position for _, position in CROSS.places]


def test_numbered_plants_are_not_taken_for_a_plates_wells(read, tmp_path):
    numbers = [*range(50, 0, -1)]
    pedigree = write_rows(tmp_path / "numbered", [(number, "mum", "dad") for number in numbers])
    report = dose_report(tmp_path / "doses", range(1, 53), ["dad", "mum", *numbers])
    assert np.array_equal(alt(read(report, pedigree=pedigree))[:, 2], DOSAGES[:, -1])
    with pytest.raises(PolyphaseError, match="both line 2 and line 1 could hold the plants' names"):
        read(dose_report(report, range(1, 53), ["a", "b", *numbers], ["plate"] * 52), pedigree=pedigree)


@pytest.mark.parametrize("depth", [1, 9])
def test_cells_of_read_counts(read, tmp_path, depth):
    counts = read(write_rows(tmp_path / "t", spelled(lambda d: f"{depth * (4 - d)}|{depth * d}"))).data.counts
    assert np.array_equal(counts[1::2], depth * DOSAGES) and np.array_equal(counts[::2], depth * (4 - DOSAGES))


@pytest.mark.parametrize(
    "cell",
    [
        lambda d: "|".join("0.96" if n == d else "0.01" for n in range(5)),
        lambda d: "|".join(str(int(n == d)) for n in range(5)),
        lambda d: abs(d - 0.2),
    ],
)
def test_cells_of_probabilities_and_fractions(read, tmp_path, cell):
    likelihoods = read(write_rows(tmp_path / "t", spelled(cell))).data.likelihoods
    assert np.array_equal(likelihoods[1::2].argmin(axis=2), DOSAGES)
    assert np.array_equal(likelihoods[::2].argmin(axis=2), 4 - DOSAGES)


def test_cells_of_bases_take_a_vcfs_ref_on_either_strand(read, tmp_path):
    sites = write_vcf(tmp_path / "v", "GT", [(*place, name, "C", "A") for name, *place in HEADS], {"x": ["0/0"] * 100})
    for ref, other in "CA", "GT":
        chunk = read(sites, write_rows(tmp_path / "t", spelled(lambda d, a=ref, b=other: a * (4 - d) + b * d)))
        assert set(chunk.alleles) == {"C,A"} and np.array_equal(alt(chunk), DOSAGES)


@pytest.mark.parametrize(
    ("cell", "odd", "remark"),
    [(str, "5", "above the ploidy"), (lambda d: "/".join("0" * (4 - d) + "1" * d), "1/1/1/2", "third allele")],
)
def test_one_odd_cell_is_missing_and_counted(read, tmp_path, cell, odd, remark):
    table, expected = spelled(cell), DOSAGES.copy()
    table[3][7], expected[2, 4] = odd, -1
    assert np.array_equal(alt(read(write_rows(tmp_path / "t", table))), expected)
    assert ", 1 calls" in read.said and remark in read.said


def test_a_table_past_the_limit_is_read_in_blocks(read, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "MAX_BYTES", 2000)
    monkeypatch.setattr(marker_tables, "BLOCK_CELLS", 700)
    assert np.array_equal(alt(read(CROSS.table(tmp_path / "t", PLANTS))), DOSAGES)


def test_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["Dosages"], *spelled(int)]):
            sheet.write_row(number + 1, 2, row)
    assert np.array_equal(alt(read(tmp_path / "t.xlsx")), DOSAGES)


def test_darts_other_reports_of_counts(read, tmp_path):
    alleles = {"Ref_0001": 5, "RefMatch_tmp_0001": 2, "Alt_0002": 3, "Other_tmp_0001": 9}
    madc = [["AlleleID", "kid00"], *([f"chr1.1_0042|{name}", n] for name, n in alleles.items()), ["chr2_1|Ref", 8]]
    paired = [
        ["MarkerName", "AlleleSequence", "Variant", "kid00"],
        ["chr1.1_42", "A", "", 7],
        ["chr1.1_42", "C", "-:A>C", 3],
    ]
    for table in paired, madc:
        chunk = read(write_rows(tmp_path / "t", table))
        assert (chunk.contig, chunk.position.tolist(), chunk.data.counts[:, 2].tolist()) == ("chr1.1", [42], [7, 3])
    assert read.left_out == {"without a row for each allele": 1}


def test_an_unsorted_vcf_without_alleles(read, tmp_path):
    heads = [("c", 9, "b", ".", "."), ("d", 1, "c", ".", "."), ("c", 5, "a", ".", ".")]
    chunk = read(write_vcf(tmp_path / "v", "GT", heads, {"kid00": ["0/0/0/1", "0/0/0/0", "0/1/1/1"]}))
    assert (chunk.names, chunk.alleles, alt(chunk)[:, 2].tolist()) == (["a", "b"], ["A,B"] * 2, [3, 1])


def test_a_dot_in_pl_is_not_the_likeliest(read, tmp_path):
    cells = {"kid00": ["9,0,9,20,30" + ",." * 10], "kid01": [",".join("." * 15)]}
    likelihoods = read(write_vcf(tmp_path / "v", "PL", [("c", 5, ".", "A", "C,G")], cells)).data.likelihoods
    assert likelihoods[1:, 2].tolist() == [[9, 0, 9, 20, 30], [0, *[255] * 4]] and not likelihoods[:, 3].any()
    assert "1 calls have `.` in PL" in read.said


def test_markers_of_the_bottom_strand_are_turned(read, tmp_path):
    (tmp_path / "ref.fa").write_text(">c\nATTTRG\n")
    heads = [("c", at + 1, ".", *pair) for at, pair in enumerate(["AC", "AC", "AG", "AT", "AG", "GT"])]
    chunk = read(write_vcf(tmp_path / "v", "GT", heads, {"kid00": ["0/0/0/1"] * 6}), reference=tmp_path / "ref.fa")
    assert chunk.alleles == ["A,C", "T,G", "T,C", "T,A", "A,G", "G,T"] and "turned round: 3" in read.said


def test_zeros_in_a_map_are_no_places(tmp_path):
    places = [("a", 1, 10, 0), ("b", 1, 20, 4), ("c", 1, 30, 0), ("d", 1, 40, 9), ("e", 2, 5, 0), ("f", 2, 9, 0)]
    found = read_map(write_rows(tmp_path / "map", [("marker", "chrom", "bp", "cM"), *places]))
    assert found.centimorgans.fillna(-1).tolist() == [0, 4, -1, 9, -1, -1]
    assert read_map(write_rows(tmp_path / "map", [("marker", "chrom", "cM"), ("a", 1, 0), ("b", 1, 0)])) is None


def test_a_tables_names_become_valid_ids_and_are_known_again(read, tmp_path):
    vcf = write_vcf(
        tmp_path / "v", "GT", [("c", 1, "x%20y", "A", "C"), ("c", 2, "r1;r2", "A", "C")], {"mum": ["0/0/0/1"] * 2}
    )
    chunk = read(vcf, write_rows(tmp_path / "t", rows([[1], [0]], ["kid00"], [("x y", "", ""), ("a b;c", "c", 3)])))
    assert chunk.ids == ["x%20y", "r1;r2", "a%20b%3Bc"] and alt(chunk)[:, 2].tolist() == [1, -1, 0]
