"""Every layout of input becomes the same arrays, and what cannot be read is refused by its cause."""

import gzip
import urllib.parse
from itertools import combinations_with_replacement

import numpy as np
import pytest
from helpers_crosses import make_cross, write_rows, write_vcf

from polyphase import Options, Pedigree, PolyphaseError, ReadMatrix
from polyphase.crosses.checks import CrossInputs
from polyphase.crosses.plants import plan_plants
from polyphase.errors import Problems
from polyphase.evidence import chunks as gathering, reads
from polyphase.io.vcf.variants import SiteFilter
from polyphase.run.request import Request
from polyphase.run.store import Store, pack, unpack

CROSS = make_cross({"mum": 4, "dad": 4}, [("kid", "mum", "dad", 3)], markers=6, contigs=2)
PLANTS = sorted(CROSS.genomes, key=lambda name: (name in CROSS.parents, name))
KIDS = list(CROSS.parents)
DOSAGES = np.column_stack([CROSS.dosages(plant) for plant in PLANTS])
COUNTS = np.stack([CROSS.counts(plant) for plant in PLANTS], axis=-1).reshape(-1, len(PLANTS))


@pytest.fixture
def gathered(tmp_path):
    def run(*inputs, ploidy=4, map=None):
        pedigree = CROSS.pedigree(tmp_path / "pedigree.csv")
        request = Request.of(inputs, None, options=Options(ploidy=ploidy), pedigree=pedigree, map=map)
        given, run.store = CrossInputs.checked(request, tmp_path, Problems()), Store(tmp_path, "run")
        found = given.of((plants := given.stated_plants()).roster)
        run.result = gathering.gather(found, plants.roster, SiteFilter(), run.store)
        return [run.store.load(f"chunk-{chunk}") for chunks in run.result.chunks.values() for chunk in chunks]

    return run


def joined(chunks, kind):
    return np.concatenate([getattr(chunk.data, kind) for chunk in chunks])


def places(chunks):
    return [(chunk.contig, position) for chunk in chunks for position in chunk.position.tolist()]


def rows_of(header, cells):
    markers = zip(CROSS.names, CROSS.places, DOSAGES.tolist(), strict=True)
    return [header, *(cells(name, contig, position, row) for name, (contig, position), row in markers)]


LAYOUTS = {
    "polyorigin": rows_of(["marker", "chromosome", "position", *PLANTS], lambda m, c, p, d: [m, c, p, *d]),
    "gwaspoly": rows_of(
        ["Marker", "Chrom", "Position", *PLANTS], lambda m, c, p, d: [m, c, p, *("A" * (4 - n) + "B" * n for n in d)]
    ),
    "mappoly": rows_of(
        ["snp_name", "P1", "P2", "sequence", "sequence_position", *KIDS],
        lambda m, c, p, d: [m, d[1], d[0], c, p, *d[2:]],
    ),
    "mappoly2": rows_of(
        ["snp_id", "dad", "mum", "chrom", "genome_pos", "ref", "alt", *KIDS],
        lambda m, c, p, d: [m, *d[:2], c, f"{p:.0e}", "A", "C", *d[2:]],
    ),
    "spreadsheet": [
        ["# exported"],
        ["Dosages 2025"],
        [],
        *rows_of(
            ["", "SNP", "Chr", "Position (bp)", *PLANTS], lambda m, c, p, d: [7, m, c, f"{p:,}", *(f"{n},0" for n in d)]
        ),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_tables_give_what_the_vcf_gives(gathered, tmp_path, layout, delimiter):
    header = next(number for number, row in enumerate(LAYOUTS[layout]) if len(row) > 1) + 1
    rows = LAYOUTS[layout][:header] + LAYOUTS[layout][header:][::-1]
    table, vcf = gathered(write_rows(tmp_path / "table", rows, delimiter)), gathered(CROSS.vcf(tmp_path / "calls"))
    assert places(table) == places(vcf) == CROSS.places
    assert [name for chunk in table for name in chunk.names] == CROSS.names
    assert np.array_equal(joined(table, "copies"), joined(vcf, "copies"))
    assert np.array_equal(joined(table, "copies")[1::2], DOSAGES)


def dartag(path):
    wells = [*PLANTS, "kid00", "water"]  # one plant is run twice
    split = np.column_stack([COUNTS, COUNTS[:, 2] // 3, COUNTS[:, 0]])
    split[:, 2] -= split[:, 5]
    rows = [["*"] * 3 + ["plate"] * 7, ["*"] * 3 + wells, ["AlleleID", "CloneID", "AlleleSequence", *range(700, 707)]]
    for row, counts in enumerate(split.tolist()):
        rows.append([f"m{row // 2}|{('Ref', 'Alt')[row % 2]}", f"m{row // 2}", "ACGT", *counts])
    return write_rows(path, rows)


def test_a_dartag_report_with_a_map_gives_what_the_vcf_gives(gathered, tmp_path):
    with pytest.raises(PolyphaseError, match="no positions; add --map"):
        gathered(dartag(tmp_path / "report.csv"))
    given = write_rows(
        tmp_path / "map", [(name, *place) for name, place in zip(CROSS.names, CROSS.places, strict=True)]
    )
    for chunks in gathered(tmp_path / "report.csv", map=given), gathered(CROSS.vcf(tmp_path / "counts", "AD")):
        assert places(chunks) == CROSS.places
        assert np.array_equal(joined(chunks, "counts"), COUNTS)


def test_a_map_in_centimorgans_orders_the_markers_and_is_kept(gathered, tmp_path):
    matrix = write_rows(tmp_path / "polymapr", rows_of(PLANTS, lambda m, c, p, d: [m, *d]))
    given = [("marker", "LG", "position"), ("m3", 10, 2.5), ("m1", 10, 0), ("m2", 10, 2.5), ("m7", 9, 0.5)]
    chunks = gathered(matrix, map=write_rows(tmp_path / "map", given))
    assert places(chunks) == [("9", 500_001), ("10", 1), ("10", 2_500_001), ("10", 2_500_002)]
    assert np.array_equal(joined(chunks, "copies")[1::2], DOSAGES[[7, 1, 2, 3]])
    assert gathered.store.load("markers-1").centimorgans.tolist() == [0, 2.5, 2.5]
    assert (gathered.result.in_bases, gathered.result.left_out) == (False, {"without a place": 8})


def test_a_map_that_agrees_with_the_assembly_leaves_the_markers_their_bases(gathered, tmp_path):
    given = write_rows(tmp_path / "map", [("marker", "chrom", "cM"), ("m0", 1, 0), ("m4", 1, 20), ("m5", 1, 21)])
    assert places(gathered(CROSS.vcf(tmp_path / "calls"), map=given)) == CROSS.places
    assert gathered.store.load("markers-0").centimorgans.tolist() == [0, 5, 10, 15, 20, 21]
    assert gathered.store.load("markers-1").centimorgans is None


def test_inputs_mix_over_the_plants_whatever_the_size_of_a_chunk(gathered, tmp_path, monkeypatch):
    monkeypatch.setattr(gathering, "CHUNK_MARKERS", 4)
    phases = [
        ["marker", "mum"],
        *([m, "|".join(map(str, row + 1))] for m, row in zip(CROSS.names, CROSS.genomes["mum"], strict=True)),
    ]
    chunks = gathered(
        CROSS.table(tmp_path / "a", ["dad", "kid00"]),
        write_rows(tmp_path / "b", phases),
        CROSS.vcf(tmp_path / "c", "AD", KIDS[1:]),
    )
    assert [chunk.data.first for chunk in chunks] == [0, 4, 0, 4]
    assert np.array_equal(joined(chunks, "copies")[1::2], np.where([1, 1, 1, 0, 0], DOSAGES, -1))
    assert np.array_equal(joined(chunks, "counts"), COUNTS * [0, 0, 0, 1, 1])
    assert np.array_equal(np.vstack([chunk.data.phased[1].haplotypes for chunk in chunks]), CROSS.genomes["mum"])


def test_alleles_are_matched_by_sequence_between_inputs(gathered, tmp_path):
    first = [("c", 5, ".", "A", "C"), ("c", 9, ".", "G", "T"), ("c", 12, ".", "T", "TA")]
    second = [("c", 5, ".", "A", "G"), ("c", 9, ".", "T", "G"), ("c", 12, ".", "TC", "T")]
    (chunk,) = gathered(
        write_vcf(tmp_path / "a", "GT", first, {"kid00": ["0/0/0/1"] * 3}),
        write_vcf(tmp_path / "b", "GT", second, {"mum": ["0|1|0|0"] * 3}),
    )
    assert chunk.alleles == ["A,C,G", "G,T", "T,TA", "TC,T"]
    assert chunk.data.copies[:, 1:].T.tolist() == [[3, 0, 1, 1, 3, -1, -1, 3, 1], [3, 1, 0, 3, 1, 3, 1, -1, -1]]
    assert chunk.data.phased[1].haplotypes.tolist() == [[0, 2, 0, 0], [1, 0, 1, 1], [-1] * 4, [0, 1, 0, 0]]


@pytest.mark.parametrize(
    ("keys", "alt", "cell", "counts"),
    [
        ("GT:AD", "C,G", "0/1:3,.,7", [3, 0, 7]),  # a diploid caller's GT does no harm
        ("DP:RO:AO", "C,G", "9:2:3,4", [2, 3, 4]),
        ("AD", "C,<NON_REF>", "5,6,1", [5, 6]),
        ("AD", "C,G", "5,6", [0, 0, 0]),
        ("DP:AD", "C", "3", [0, 0]),
        ("AD", "C", "131070,65535", [65535, 32767]),
    ],
)
def test_counts_in_each_spelling(gathered, tmp_path, keys, alt, cell, counts):
    (chunk,) = gathered(write_vcf(tmp_path / "a", keys, [("c", 5, ".", "A", alt)], {"kid00": [cell]}))
    assert chunk.data.counts[:, 2].tolist() == counts


def test_likelihoods_follow_the_specifications_order(gathered, tmp_path):
    genotypes = sorted(combinations_with_replacement(range(3), 4), key=lambda genotype: genotype[::-1])
    values = np.random.default_rng(1).integers(0, 400, len(genotypes))
    cells = {"kid00": [",".join(map(str, values))], "kid01": ["0,10,20,30,40,50"]}  # the second is a diploid's
    (chunk,) = gathered(write_vcf(tmp_path / "a", "PL", [("c", 5, ".", "A", "C,G")], cells))
    least = [
        [min(255, *(v for v, g in zip(values, genotypes, strict=True) if g.count(allele) == n)) for n in range(5)]
        for allele in range(3)
    ]
    assert chunk.data.likelihoods[:, 2].tolist() == least
    assert not chunk.data.likelihoods[:, 3].any()


def test_a_read_at_overlapping_markers_shows_an_allele_of_each():
    chunk = gathering.MarkerChunk("c", np.array([5, 5, 9, 20]), [""] * 4, ["A,C", "A,G", "A,B", "T,TA"], None)
    sites, shown = reads._sites(chunk)
    assert [sites.alleles(site) for site in range(len(sites))] == [["A", "C", "G"], ["T", "TA"]]
    found = reads._at_markers(ReadMatrix.from_dense([[2, 1], [-1, 0]]), sites, *shown)
    assert (found.offsets.tolist(), found.site.tolist(), found.allele.tolist()) == (
        [0, 3, 4],
        [0, 1, 3, 3],
        [0, 1, 1, 0],
    )


HEADER = "marker,chromosome,position,mum,dad,kid00\n"
VCF = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tkid00\nc\t5\t.\tA\tC\t.\t.\t.\t"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "m,1,5,1,0,6\n", "'kid00' has the dosage 6 at 'm', above its ploidy of 4"),
        (HEADER + "m,1,5,1,0,1.4x\n", "line 2, column 6: '1.4x' is not a dosage"),
        (HEADER + "m,1,5,1,0,1,1\n", "line 2: the row has more cells"),
        (HEADER + "m,1,5,1,,1\nn,1,6,1,0\n", "line 3: the row has fewer cells"),
        (HEADER + "m,1,5,1,0,1\nm,1,6,1,0,1\n", "two rows for the marker 'm'"),
        (HEADER + "m,1,1.2E+07,1,0,1\n", "rounded by a spreadsheet"),
        (HEADER.replace("dad", "mum") + "m,1,5,1,0,1\n", "two columns for 'mum'"),
        (HEADER.replace("kid00", "Kid0") + "m,1,5,1,0,1\n", "The pedigree's offspring are 'kid00'.*'Kid0'"),
        ("plant,m1,m2\nmum,1,0\nkid00,1,1\n", "has a row for each plant"),
        ("AlleleID,kid00\nm|Ref,3\n", r"has no row m\|Alt"),
        ("some notes\n", "is no VCF, BAM or CRAM file, and no table"),
        (VCF + "AD\t3,x\n", "c:5 has '3,x' for AD"),
        (VCF + "DP\t3\n", "has no AD, RO and AO, PL or GT"),
        (VCF + "GT\t0/1\n", "have the ploidy 2, not 4"),
    ],
)
def test_bad_input_is_refused_by_its_cause(gathered, tmp_path, text, cause):
    (tmp_path / "input").write_bytes(gzip.compress(text.encode()))
    with pytest.raises(PolyphaseError, match=cause) as refusal:
        gathered(tmp_path / "input")
    assert len(refusal.value.problems) == 1


def test_a_breeders_pedigree_is_cut_down_to_what_can_be_traced():
    pedigree = {"A": ("old1", "old2"), "a1": ("A", "B"), "a2": ("B", "A"), "b1": ("a1", "A"), "unsown": ("A", "B")}
    pedigree |= {"s1": ("S", "S"), "open": ("A", None), "big": ("A", "B")}
    genotyped = ["A", "old1", "a1", "a2", "b1", "s1", "open", "big", "stranger"]
    plants = plan_plants(Pedigree(pedigree), genotyped, {"A": 4, "big": 6, "s1": 2}, 4)
    assert plants.names == ["A", "B", "S", "a1", "a2", "b1", "s1"]
    assert [group.tolist() for group in plants.groups] == [[0, 1, 3, 4, 5], [2, 6]]
    assert plants.families_of(0).parents.tolist() == [[-1, -1], [-1, -1], [0, 1], [1, 0], [2, 0]]
    assert plants.families.ploidy.tolist() == [4, 4, 2, 4, 4, 4, 2]
    reasons = {"big": "other_ploidy", "old1": "no_family", "open": "unknown_parent", "stranger": "not_in_pedigree"}
    assert plants.unused == reasons


@pytest.mark.parametrize(
    ("own", "flag", "cause"),
    [
        ({"A": 3}, 4, "'A' has ploidy 3, so its gametes are unbalanced"),
        ({}, 10, "has ploidy 10, but `inherit` takes 2 to 8"),
        ({}, None, "Nothing gives the ploidy of 'A', 'B'; add --ploidy"),
        ({"A": 4, "B": 2, "x": 4, "y": 4}, None, "give offspring of ploidy 3, not 4"),
    ],
)
def test_designs_that_cannot_work_are_refused(own, flag, cause):
    with pytest.raises(PolyphaseError, match=cause):
        plan_plants(Pedigree({"x": ("A", "B"), "y": ("A", "B")}), "ABxy", own, flag)


def test_saved_work_holds_only_our_own_records(tmp_path):
    again = unpack(pack({"a": (Pedigree({"x": ("A", None)}), np.arange(3), np.float32(2))}))["a"]
    assert (again[0].parents, again[1].tolist(), again[2]) == ({"x": ("A", None)}, [0, 1, 2], 2)
    store = Store(tmp_path, "run")
    store.save("foreign", urllib.parse.urlsplit("a"))
    store.save("cut", np.arange(1000))
    store.path("cut").write_bytes(store.path("cut").read_bytes()[:-9])
    assert not any(map(store.has, ["foreign", "cut", "absent"]))
