"""`inherit` from files to its folder."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pysam
import pytest
from helpers_crosses import called, homologue_numbers, make_cross, right_dosages

import polyphase
from polyphase import Design, Inherited, Options, PolyphaseError, inherit
from polyphase.crosses import run, tasks
from polyphase.evidence import chunks as gather

TETRAPLOID = Options(ploidy=4)
FAMILY = make_cross({"=mum": 4, "007": 4}, [("kid", "=mum", "007", 40)], markers=120)


def trace(cross, folder, key="GT", options=TETRAPLOID, plants=None, phased=(), **arguments):
    folder.mkdir(exist_ok=True)
    vcf, pedigree = cross.vcf(folder / "in.vcf", key, plants, phased), cross.pedigree(folder / "pedigree.csv")
    return inherit([vcf], folder / "out", options, pedigree=pedigree, **{"threads": 1, **arguments})


def contents(traced):
    paths = [path for path in traced.folder.iterdir() if path.is_file() and path.suffix != ".tbi"]
    return {path.name: (gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()) for path in paths}


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    return trace(FAMILY, tmp_path_factory.mktemp("family"), exports=["diaqtl", "polyqtlr"])


def test_segments_and_calls_tell_the_true_inheritance(traced):
    numbers = {parent: homologue_numbers(traced, FAMILY, parent) for parent in ("=mum", "007")}
    position, right, spelt = np.array([position for _, position in FAMILY.places]), [], []
    parents = {parent: called(traced, parent) for parent in numbers}
    for plant, pieces in traced.segments.groupby("sample"):
        origins, alleles = np.full((2, len(position), 4), -1)
        for piece in pieces.itertuples():
            inside = (piece.start <= position) & (position <= piece.end)
            origins[inside, piece.chromatid - 1] = numbers[piece.parent][piece.homologue - 1]
            alleles[inside, piece.chromatid - 1] = parents[piece.parent][inside, piece.homologue - 1]
        right.append(np.sort(origins.reshape(-1, 2, 2)) == np.sort(FAMILY.origins[plant].reshape(-1, 2, 2)))
        spelt.append(alleles == called(traced, plant))
    assert len(right) == 40 and np.mean(right) > 0.97 and np.mean(spelt) > 0.97
    assert right_dosages(traced, FAMILY, FAMILY.genomes) > 0.995


def test_the_tables_agree_with_each_other(traced):
    assert len(traced.crossovers) == len(traced.segments) - 4 * 40 == traced.samples.crossovers.sum()
    assert traced.copies.shape == (40 * 8, len(traced.map))
    assert np.allclose(traced.copies.groupby(["sample", "parent"]).sum(), 2, atol=0.03)
    assert traced.phase_sets.groupby("parent").calls.sum().to_dict() == traced.parents.phased.to_dict()
    assert traced.markers.marker.tolist() == FAMILY.names
    assert traced.parents.crossovers.between(0.3, 0.9).all()
    assert traced.pedigree.parents == {"007": (None, None), "=mum": (None, None), **FAMILY.parents}
    assert "'=mum" in (traced.folder / "segments.csv").read_text()
    assert traced.summary.startswith("Traced 40 of 40 offspring of 2 parents") and not traced.warnings


def test_the_other_commands_take_the_vcf(traced, tmp_path):
    truth = FAMILY.vcf(tmp_path / "truth.vcf", phased=FAMILY.genomes)
    assert polyphase.compare(truth, traced.vcf, samples=["007"]).total.as_dict()["hamming_rate"] < 0.01
    assert polyphase.stats(traced.vcf, samples=["007"]).total.as_dict()["blocks"] == 1
    assert polyphase.haplotypes(traced.vcf, regions="chr1:10000-15000").dosages.sum().eq(4).mean() > 0.8
    assert len(list(pysam.VariantFile(traced.vcf).fetch("chr1", 999, 3000))) == 3


def test_the_exports_hold_the_expected_copies(traced):
    copies = traced.copies.loc["kid07"].loc[["=mum", "007"]].to_numpy()
    gametes = [(a, b) for a in range(4) for b in range(a, 4)]
    held = np.array([np.bincount([*m, *np.add(f, 4)], minlength=8) for m in gametes for f in gametes])
    for point, cell in enumerate(pd.read_csv(traced.folder / "diaqtl_genotypes.csv").kid07):
        states, chances = (np.array(part.split("|"), float) for part in cell.split("=>"))
        assert chances @ held[states.astype(int) - 1] == pytest.approx(copies[:, point], abs=0.03)
    rows = pd.read_csv(traced.folder / "polyqtlr" / "%3Dmum_x_007.csv")
    assert pytest.approx(copies, abs=0.01) == rows.kid07.to_numpy().reshape(-1, 8).T


def test_exported_dosages_and_phased_parents_can_be_given_back(traced, tmp_path):
    first = trace(FAMILY, tmp_path, exports=["polyorigin", "mappoly2"]).folder
    for table in first / "polyorigin.csv", *(first / "mappoly2").iterdir():
        again = inherit([table], tmp_path / "again", pedigree=first / "polyorigin_pedigree.csv")
        same = traced.markers.marker.isin(again.markers.marker)
        assert same.mean() > 0.9
        assert (called(again, "kid07").sum(axis=1) == FAMILY.dosages("kid07")[same]).mean() > 0.98


def test_next_seasons_offspring_keep_the_homologues_numbers(traced, tmp_path):
    later = make_cross({"=mum": 4, "007": 4}, [("kid", "=mum", "007", 40), ("new", "=mum", "007", 3)], markers=120)
    later.parents = {plant: pair for plant, pair in later.parents.items() if plant.startswith("new")}
    inputs = [traced.vcf, later.vcf(tmp_path / "new.vcf", "AD", later.parents)]
    again = inherit(inputs, tmp_path / "out", Options(seed=5), pedigree=later.pedigree(tmp_path / "pedigree.csv"))
    for parent in "=mum", "007":
        assert (called(again, parent) == called(traced, parent)).mean() > 0.98
    assert right_dosages(again, later, later.parents) > 0.98


def test_parents_phased_without_phase_sets_keep_their_numbers(tmp_path):
    again = trace(FAMILY, tmp_path, phased=("=mum", "007"))
    for parent in "=mum", "007":
        assert (called(again, parent) == FAMILY.genomes[parent]).all()


def test_designs_side_by_side_give_the_same_files_on_any_workers(tmp_path, monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_MARKERS", 25)
    crosses = [("ab", "A", "B", 25), ("back", "ab00", "A", 20), ("self", "S", "S", 25), ("three", "T", "D", 25)]
    cross = make_cross({"A": 4, "B": 4, "S": 2, "T": 4, "D": 2}, crosses, contigs=2)
    plants = [plant for plant in cross.genomes if plant != "B"]
    one = trace(cross, tmp_path / "one", options=Options(), plants=plants)
    with ThreadPoolExecutor(3) as pool:
        three = trace(cross, tmp_path / "three", options=Options(), plants=plants[::-1], executor=pool, threads=3)
    assert contents(one) == contents(three)
    assert one.samples.ploidy[["B", "self00", "three00"]].tolist() == [4, 2, 3]
    assert one.samples.role[["B", "ab00", "back00"]].tolist() == ["parent", "both", "offspring"]
    assert right_dosages(one, cross, ["B"]) > 0.9 and right_dosages(one, cross, ["back03", "self03", "three03"]) > 0.98
    assert np.allclose(one.copies.loc["self03"].sum(), 2, atol=0.02)


def test_plants_that_do_not_fit_are_named_and_left_out(tmp_path):
    crosses = [("kid", "A", "B", 30), ("stray", "A", "C", 1), ("self", "A", "A", 1)]
    cross = make_cross({"A": 4, "B": 4, "C": 4}, crosses, markers=100, contigs=2)
    cross.parents = dict.fromkeys(cross.parents, ("A", "B"))
    traced = trace(cross, tmp_path, "AD", exports=["diaqtl"])
    problems = traced.samples.problem[traced.samples.problem != ""].to_dict()
    assert problems == {"self00": "selfed_mother", "stray00": "wrong_father", "C": "not_in_pedigree"}
    assert not {"self00", "stray00"} & {
        *traced.segments["sample"],
        *pd.read_csv(traced.folder / "diaqtl_pedigree.csv").id,
    }
    assert traced.copies.loc["stray00"].isna().all(axis=None)
    assert "Warning: Wrong father: 'stray00'" in traced.summary
    assert right_dosages(traced, cross, ["kid00", "kid01"]) > 0.99 and right_dosages(traced, cross, ["stray00"]) > 0.85


@pytest.mark.parametrize("with_sites", [True, False])
def test_skim_reads_are_imputed(tmp_path, with_sites):
    design = Design(cohort="family", samples=32, reads="short", depth=2, parent_depth=60, length=40_000, crossovers=0.3)
    study = polyphase.simulate(tmp_path / "study", design)
    files = {"pedigree": study.pedigree, "reference": study.reference}
    traced = inherit([study.called] * with_sites + study.bams, tmp_path / "out", TETRAPLOID, threads=1, **files)
    assert len(traced.markers) > 0.8 * len(list(pysam.VariantFile(study.truth))) and traced.map.centimorgans.max() < 100
    assert polyphase.compare(study.truth, traced.vcf, only_snvs=True).total.as_dict()["wrong_dosage_rate"] < 0.08


def sparse_cross(folder, depth, length):
    design = {"cohort": "family", "samples": 42, "reads": "short", "parent_depth": 40, "diversity": 0.005}
    data = polyphase.simulate(folder / "data", Design(**design, depth=depth, length=length, crossovers=0.1))

    def parents():
        inputs = [data.called, *data.bams]
        traced = inherit(inputs, folder / "out", pedigree=data.pedigree, reference=data.reference, threads=1)
        return polyphase.compare(data.truth, traced.vcf, samples=data.samples[:2]).total

    return parents


def test_a_parents_own_reads_supply_what_shallow_offspring_cannot(tmp_path, monkeypatch):
    parents = sparse_cross(tmp_path, 0.8, 60_000)
    helped = parents()
    monkeypatch.setattr("polyphase.crosses.plants._PLACED", 0)
    assert helped.wrong_dosages < 0.6 * parents().wrong_dosages and helped.as_dict()["phased"] > 0.9


def test_parents_stay_unphased_if_the_offspring_have_too_few_reads_to_join_their_blocks(tmp_path):
    assert sparse_cross(tmp_path, 0.1, 30_000)().as_dict()["phased"] < 0.05


def test_a_cluster_gives_the_same_files(traced, tmp_path):
    distributed = pytest.importorskip("distributed")
    places = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **places) as cluster:
        again = trace(FAMILY, tmp_path, scheduler=cluster.scheduler_address, exports=["diaqtl", "polyqtlr"])
    assert contents(again) == contents(traced)


def test_reads_all_flagged_as_duplicates_and_without_read_groups(tmp_path):
    design = Design(cohort="family", samples=6, reads="amplicon", amplicons=3, depth=40, length=1500, diversity=0.02)
    study = polyphase.simulate(tmp_path / "study", design)
    bams = [tmp_path / path.name for path in study.bams]
    for source, target in zip(study.bams, bams, strict=True):
        with pysam.AlignmentFile(source) as reads:
            header = {key: lines for key, lines in reads.header.to_dict().items() if key != "RG"}
            with pysam.AlignmentFile(target, "wb", header=header) as out:
                for read in reads:
                    read.is_duplicate, read.tags = True, []
                    out.write(read)
        pysam.index(str(target))
    with pytest.raises(PolyphaseError, match=r"No read was usable.*add --keep-duplicates"):
        inherit([study.exact, *bams], tmp_path / "out", Options(keep_duplicates=False), pedigree=study.pedigree)
    traced = inherit([study.exact, *bams], tmp_path / "out", pedigree=study.pedigree)
    assert traced.samples.depth.between(25, 55).all()


def test_a_stopped_run_leaves_no_folder_and_goes_on_with_resume(traced, tmp_path, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "summarize", stop)
        trace(FAMILY, tmp_path, resume=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.vcf", "out.resume", "pedigree.csv"]
    arguments = [tmp_path / "in.vcf"], tmp_path / "out"
    with pytest.raises(PolyphaseError, match="with other options"):
        inherit(*arguments, Options(ploidy=4, seed=1), pedigree=tmp_path / "pedigree.csv", resume=True)
    next((tmp_path / "out.resume").glob("*-called-*")).write_bytes(b"damaged")
    monkeypatch.setattr(tasks, "solve", stop)
    again = inherit(
        *arguments, TETRAPLOID, pedigree=tmp_path / "pedigree.csv", resume=True, exports=["diaqtl", "polyqtlr"]
    )
    assert contents(again) == contents(traced) and not (tmp_path / "out.resume").exists()


def test_a_wrong_ploidy_and_offspring_without_data_are_noticed(tmp_path, caplog):
    diploids = make_cross({"A": 2, "B": 2}, [("kid", "A", "B", 8)])
    pedigree = diploids.pedigree(tmp_path / "pedigree.csv")
    inherit([diploids.table(tmp_path / "dosages.csv")], tmp_path / "out", TETRAPLOID, pedigree=pedigree)
    assert "is above 2. Is the ploidy really 4?" in caplog.text
    diploids.genomes |= {kid: np.full((60, 1), -9) for kid in diploids.parents}
    with pytest.raises(PolyphaseError, match="No offspring has enough data"):
        inherit([diploids.table(tmp_path / "dosages.csv")], tmp_path / "none", Options(ploidy=2), pedigree=pedigree)
    assert not list(tmp_path.glob("none*"))


def test_only_our_own_earlier_files_are_replaced(tmp_path):
    small = make_cross({"A": 2, "B": 2}, [("kid", "A", "B", 5)], markers=30)
    first = trace(small, tmp_path, options=Options(), exports=["polyqtlr"])
    assert any("Under 20 offspring trace 'A', 'B'" in line for line in first.warnings)
    (first.folder / "notes.txt").write_text("mine")
    trace(small, tmp_path, options=Options())
    assert (first.folder / "notes.txt").exists() and not (first.folder / "polyqtlr").exists()
    with pytest.raises(PolyphaseError, match="is also an input"):
        inherit([first.vcf], first.folder, pedigree=tmp_path / "pedigree.csv")
    (first.folder / "manifest.json").write_text(json.dumps({"command": "inherit", "format": 99}))
    with pytest.raises(PolyphaseError, match="later version"):
        Inherited(first.folder)
    with pytest.raises(PolyphaseError, match="is not from `inherit`, and would be overwritten"):
        trace(small, tmp_path, options=Options())
