"""Other tools' VCFs: calls without reads, other spellings of phase, and fields that we would make stale."""

import pytest
from helpers_pipeline import PLAIN, Study, line, read_records, read_text, rows_at, sets_of, unphased, vcf_text
from helpers_reads import GENOME, other

import polyphase
from polyphase import Options, PolyphaseError
from polyphase.io.vcf.panel import Panel

FREE = Options(distrust_genotypes=True)


def stitched(folder, *files):
    """Each file is a sample's lines."""
    paths = [folder / f"{number}.vcf" for number in range(len(files))]
    for path, lines in zip(paths, files, strict=True):
        path.write_text(vcf_text(lines, [path.stem]))
    polyphase.stitch(paths, folder / "out.vcf")
    return read_records(folder / "out.vcf")


@pytest.mark.parametrize(
    ("keys", "call", "known"),
    [
        ("GT:DP:GQ", "0/0/0/0:0:0", False),
        ("GT:AD:DP", "0/0/0/0:0,0:.", False),
        ("GT:AD", "0/0/0/0:0,0", False),
        ("GT:AD:DP", "0/0/0/0:.:0", False),
        ("GT:DP", "0/0/0/0:10", True),
        ("GT:DP", "0/0/0/0:.", True),
        ("GT:DP", "0/0/0/0", True),
        ("GT:AD:DP", "0/0/0/0:20,0:0", True),
        ("GT:DP", "0|0|0|0:0", True),
        ("GT:DP:OGT", "0/0/0/0:0:0/0/0/1", True),
    ],
)
def test_ref_without_reads_is_unknown_in_the_tables(keys, call, known, tmp_path):
    lines = [line(100, "0|0|1|1", "0|1|1|1"), line(2000, "0/0/0/1", call, keys=keys)]
    (tmp_path / "in.vcf").write_text(vcf_text(lines, ["A", "B"]))
    dosages = polyphase.haplotypes(tmp_path / "in.vcf", regions="chr1:1990-2010").dosages
    assert dosages["A"].notna().all() and dosages["B"].notna().all() == known


def test_ref_without_reads_is_called_or_written_as_missing(tmp_path):
    study = Study(tmp_path)
    lines = [line(at, "0/0/0/0:0", keys="GT:DP") for at in (1000, 2500)]  # our reads cover only the first
    study.write([*unphased(PLAIN[:4]), lines[0], *unphased(PLAIN[4:]), lines[1]])
    assert study.phase()[-1].text == lines[1] and study.summary.calls["missing"] == 2
    records = study.phase(FREE)
    assert records[4].calls[0]["GT"] == "0/0/0/0"
    assert records[-1].calls[0] == {"GT": "./././.", "DP": "0", "OGT": "0/0/0/0"}
    assert polyphase.stats(study.output).total.missing == 1


PLACES = 100, 150, 2100, 2150
SPELLINGS = {  # of 0|1 1|0, and then 0|1 0|1 in another set
    "INFO/PS": ("GT", ["0|1", "1|0", "0|1", "0|1"], ["DP=9;PS=101", "PS=101", "PS=2101;AC=1", "XPS=101;PS=2101"]),
    "PGT": ("GT:PGT:PID", ["0/1:0|1:101_A_C", "0/1:1|0:101_A_C", "0/1:0|1:2101_G_T", "0/1:0|1:2101_G_T"], "...."),
    "PID": ("GT:PID:PS", ["0|1:101_A_C:101", "1|0:101_A_C:.", "0|1:x_1", "0|1:x_1"], "...."),
    "PSL": ("GT:PSL", ["|0|1:a,b", "|0|1:b,a", "|0/1:c,.", "/1|0:.,c"], "...."),
    "one PSL": ("GT:PSL", ["0|1:a,a", "1|0:a,a", "0|1:b,b", "0|1:b,b"], "...."),
    "HP": ("GT:HP", ["0/1:7-1,7-2", "0/1:7-2,7-1", "0/1:9-1,9-2", "0/1:9-1,9-2"], "...."),
}


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_phase_keeps_its_sets_apart(spelling, files, tmp_path):
    keys, calls, infos = SPELLINGS[spelling]
    lines = [line(at, call, keys=keys, info=info) for at, call, info in zip(PLACES, calls, infos, strict=True)]
    records = stitched(tmp_path, *[lines, [line(at, "0/0") for at in PLACES]][:files])
    assert sets_of(records, 0) == [[0, 1], [2, 3]]
    assert rows_at(records, 0, [0, 1]) == [("0", "1"), ("1", "0")]
    assert rows_at(records, 0, [2, 3]) == [("0", "0"), ("1", "1")]
    assert not any(key in one.calls[0] for one in records for key in ("PGT", "PID", "PSL", "HP"))


@pytest.mark.parametrize(("keys", "call"), [("GT:PGT:PID", "0/0/0/1:0|1:101_A_C"), ("GT:PSL", "|0|1/0/0:a,b,.,.")])
def test_phase_of_only_some_alleles_is_no_phase(keys, call, tmp_path):
    assert sets_of(stitched(tmp_path, [line(at, call, keys=keys) for at in PLACES]), 0) == []


def test_a_diploids_fields_do_not_stand_beside_a_tetraploid_genotype(tmp_path):
    study, keys, values = Study(tmp_path), "GT:AD:PL:GP:DS:PGT:PID", "0/1:9,3:40,0,90:0,1,0:0.98:0|1:801_A_C"
    lines = [line(int(one.split("\t")[1]) - 1, values, keys=keys) for one in PLAIN] + [line(2500, values, keys=keys)]
    study.write(lines, header=['##FORMAT=<ID=DS,Number=1,Type=Float,Description="Imputed dose">'])
    records = study.phase(Options(ploidy=4))
    assert all(one.calls[0].keys().isdisjoint({"PL", "GP", "PGT", "PID"}) for one in records)
    assert [one.calls[0].get("DS") for one in records] == ["1", "1", "1", "2", "2", "1", "3", None]
    assert all(one.calls[0]["AD"] == "9,3" for one in records)
    (declared,) = (text for text in read_text(study.output).split("\n") if "ID=DS" in text)
    assert "Number=A" in declared and "Imputed" not in declared


def test_a_new_dosage_keeps_the_likelihoods_but_not_the_posterior(tmp_path):
    study = Study(tmp_path)
    study.write([line(800, "0/1/1/1:9,8,7,0,9:0,0,0,1,0", keys="GT:PL:GP"), *unphased(PLAIN[1:])])
    call = study.phase(FREE)[0].calls[0]
    assert call["OGT"] == "0/1/1/1" and call["PL"] == "9,8,7,0,9" and "GP" not in call


def test_local_alleles_follow_merged_alts(tmp_path):
    files = [[line(100, "0/1:1:5,6", alt=other(GENOME[100], step), keys="GT:LAA:LAD")] for step in (1, 2)]
    (record,) = stitched(tmp_path, *files)
    assert [(call["GT"], call["LAA"], call["LAD"]) for call in record.calls] == [
        ("0/1", "1", "5,6"),
        ("0/2", "2", "5,6"),
    ]


@pytest.mark.parametrize("ploidy", [None, 4])
def test_stitch_points_to_inherit_for_read_counts(ploidy, tmp_path):
    (tmp_path / "in.vcf").write_text(vcf_text([line(100, "5,6", keys="AD")]))
    with pytest.raises(PolyphaseError, match=r"no genotypes.*inherit"):
        polyphase.stitch([tmp_path / "in.vcf"], tmp_path / "out.vcf", Options(ploidy=ploidy))


def with_alleles(lines, change):
    rows = [one.split("\t") for one in lines]
    return ["\t".join([*row[:3], *change(row[3], row[4]), *row[5:]]) for row in rows]


def test_ref_and_alt_may_be_exchanged(tmp_path):
    study, flip = Study(tmp_path), str.maketrans("01", "10")
    flipped = [one[:-7] + one[-7:].translate(flip) for one in with_alleles(PLAIN, lambda ref, alt: (alt, ref))]
    records = study.write(unphased(flipped)).phase()
    assert rows_at(records, 0, range(7)) == sorted(tuple("".join(row).translate(flip)) for row in study.haplotypes())


def test_alleles_of_the_other_strand_are_refused_as_such(tmp_path):
    flip = str.maketrans("ACGT", "TGCA")
    lines = with_alleles(
        [line(at, "0/0/0/1") for at in range(700, 1400, 20)], lambda *both: [a.translate(flip) for a in both]
    )
    assert "other strand" in Study(tmp_path).write(lines).refusal()


@pytest.mark.parametrize("with_reference", [True, False])
def test_a_position_past_the_contigs_end_is_refused(with_reference, tmp_path):
    study = Study(tmp_path).write([*unphased(PLAIN), "chr1\t5000\t.\tA\tC\t.\t.\t.\tGT\t0/0/0/1"])
    assert "chr1:5000, past the end" in study.refusal(reference=study.reference if with_reference else None)


def test_a_few_alleles_of_the_other_strand_are_phased_as_they_came(tmp_path):
    study, flip = Study(tmp_path), str.maketrans("ACGT", "TGCA")
    turned = with_alleles(PLAIN[:1], lambda *both: [allele.translate(flip) for allele in both]) + PLAIN[1:]
    records = study.write(unphased(turned)).phase()
    assert rows_at(records, 0, range(7)) == study.haplotypes() and records[0].fixed[3] == turned[0].split("\t")[3]


@pytest.mark.parametrize(
    ("panel", "numbers"),
    [
        (["CA", "GA", "TA"], [[1, 0], [1, 0], [1, 0]]),  # exchanged
        (["TG", "TC", "TA"], [[0, 1], [0, 1], [0, 1]]),  # from the other strand
        (["CA", "TC", "TA"], [[1, 0], [0, 1]]),  # with both, A/T could be either
    ],
)
def test_a_panels_alleles_are_turned_to_match(tmp_path, panel, numbers):
    lines = [f"chr1\t{at + 1}\t.\t{ref}\t{alt}\t.\t.\t.\tGT\t0|1" for at, (ref, alt) in enumerate(panel)]
    (tmp_path / "panel.vcf").write_text(vcf_text(lines))
    calls = Panel(tmp_path / "panel.vcf", False).over(
        polyphase.Sites.from_alleles("chr1", range(3), ["AC", "AG", "AT"])
    )
    assert [own for own in calls.haplotypes[:, 0].tolist() if own[0] >= 0] == numbers


def test_without_a_vcf_the_panels_sites_are_called_and_the_reads_add_theirs(tmp_path):
    study = Study(tmp_path)
    (tmp_path / "panel.vcf").write_text(vcf_text([*PLAIN[:4], line(1000, "0|0|0|1"), line(1600, "0|0|0|1")]))
    records = study.phase(Options(ploidy=4), study.bams, panel=tmp_path / "panel.vcf")
    assert [one.position - 1 for one in records] == [800, 850, 900, 950, 1000, 1150, 1200, 1250, 1600]
    assert records[4].calls[0]["GT"] == "0/0/0/0"


def test_unknown_bases_of_the_reference_are_counted(tmp_path, caplog):
    study = Study(tmp_path)
    (tmp_path / "masked.fa").write_text(f">chr1\n{GENOME[:800]}RN{GENOME[802:]}\n")
    with caplog.at_level("INFO", "polyphase"):
        records = study.phase(Options(ploidy=4), study.bams, reference=tmp_path / "masked.fa")
    assert records[0].position == 851 and "IUPAC code at 2 of the bases" in caplog.text


def test_an_assays_alleles_are_of_the_same_strand_as_its_flanks(tmp_path):
    study, flip = Study(tmp_path), str.maketrans("ACGT", "TGCA")
    turned = with_alleles(PLAIN[:1], lambda *both: [allele.translate(flip) for allele in both]) + PLAIN[1:]
    tables = [polyphase.markers(study.write(own).vcf, reference=study.reference, top=0) for own in (PLAIN, turned)]
    assert 801 in set(tables[0].position) and tables[0].sequence.tolist() == tables[1].sequence.tolist()
