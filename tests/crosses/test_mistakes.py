"""Pedigrees and maps with ordinary mistakes."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from helpers_crosses import called, make_cross, right_dosages

import polyphase
from polyphase import Options, PolyphaseError, inherit

FAMILY = make_cross({"M": 4, "F": 4, "other": 4, "spare": 4}, [("kid", "M", "F", 40)], markers=80, contigs=2)
DIALLEL = [("a", "M", "F", 30), ("b", "M", "G", 30)]


def trace(cross, folder, key="GT", ploidy=4):
    vcf, pedigree = cross.vcf(folder / "in.vcf", key), cross.pedigree(folder / "pedigree.csv")
    return inherit([vcf], folder / "out", Options(ploidy=ploidy), pedigree=pedigree, threads=1, exports=["polyqtlr"])


def with_tubes(cross, **tubes):
    """Each named sample holds another plant."""
    mixed = deepcopy(cross)
    mixed.genomes.update({name: cross.genomes[plant] for name, plant in tubes.items()})
    return mixed


def replaced(traced):
    samples = traced.samples
    return samples.likelier_parent[samples.problem == "not_the_parent"].to_dict()


@pytest.mark.parametrize("key", ["GT", "AD"])
@pytest.mark.parametrize(
    ("tubes", "expected"),
    [
        ({}, {}),
        ({"F": "other"}, {"F": "F_true"}),
        ({"F": "kid07"}, {"F": "F_true"}),
        ({"F": "other", "spare": "F"}, {"F": "spare"}),
        ({"F": "kid07", "kid07": "F"}, {"F": "kid07"}),
        ({"M": "other", "F": "spare", "other": "M", "spare": "F"}, None),
    ],
)
def test_a_parents_sample_that_is_another_plant_is_replaced(tmp_path, tubes, expected, key):
    traced = trace(with_tubes(FAMILY, **tubes), tmp_path, key)
    if expected is None:  # which of the two is the mother cannot be told
        assert set(replaced(traced).values()) == {"other", "spare"}
    else:
        assert replaced(traced) == expected
    assert right_dosages(traced, FAMILY, [kid for kid in FAMILY.parents if kid not in tubes]) > 0.98
    polyphase.write_report(traced.folder, tmp_path / "report.html")
    assert ("is not the parent" in (tmp_path / "report.html").read_text()) == bool(tubes)


def test_a_family_that_was_selfed(tmp_path):
    cross = make_cross({"M": 4, "F": 4}, [("kid", "M", "M", 40)], markers=120)
    cross.parents = dict.fromkeys(cross.parents, ("M", "F"))
    assert replaced(trace(cross, tmp_path)) == {"F": "M"}


def test_an_f2_under_its_inbred_grandparents(tmp_path):
    cross = make_cross({"F1": 2}, [("kid", "F1", "F1", 60)], markers=120, contigs=2)
    hybrid, cross.parents = cross.genomes.pop("F1"), dict.fromkeys(cross.parents, ("A", "B"))
    cross.genomes |= {"A": hybrid[:, [0, 0]], "B": hybrid[:, [1, 1]]}
    traced = trace(cross, tmp_path, ploidy=2)
    assert replaced(traced) == {"A": "A_x_B", "B": "A_x_B"} and right_dosages(traced, cross, cross.parents) > 0.99


def test_one_father_named_for_another_in_a_whole_family(tmp_path):
    cross = make_cross({"M": 4, "F": 4, "G": 4, "H": 4}, [*DIALLEL, ("c", "H", "F", 30)], markers=120)
    cross.parents |= {kid: ("H", "G") for kid in cross.parents if kid.startswith("c")}
    traced = trace(cross, tmp_path)
    assert replaced(traced) == {"G": "F"} and traced.samples.father[["b00", "c00"]].tolist() == ["G", "F"]


def test_an_offsprings_likelier_father_is_named_although_the_two_are_related(tmp_path):
    cross = make_cross(
        {"M": 4, "P": 4, "Q": 4}, [("sib", "P", "Q", 2), *[("a", "M", "sib00", 30), ("b", "M", "sib01", 30)]], contigs=4
    )
    cross.parents = {kid: pair for kid, pair in cross.parents.items() if "M" in pair} | {"a03": ("M", "sib01")}
    wrong = trace(cross, tmp_path).samples.query("role == 'offspring' and problem != ''")
    assert wrong[["problem", "likelier_parent"]].to_dict("index") == {
        "a03": {"problem": "wrong_father", "likelier_parent": "sib00"}
    }


def with_markers(cross, order):
    moved = deepcopy(cross)
    moved.genomes = {plant: alleles[order] for plant, alleles in cross.genomes.items()}
    return moved


def test_a_misplaced_marker_gets_its_likelier_place(tmp_path):
    cross, order = make_cross({"M": 4, "F": 4}, [("kid", "M", "F", 80)], markers=80, contigs=2), np.arange(160)
    simplex = np.flatnonzero((cross.dosages("M") == 1) & (cross.dosages("F") == 0))
    order[10] = source = simplex[simplex > 100][0]
    ((name, reason, contig, position),) = (
        trace(with_markers(cross, order), tmp_path)
        .misfit_markers[["marker", "reason", "likelier_contig", "likelier_position"]]
        .to_numpy()
    )
    assert (name, reason, contig) == ("m10", "elsewhere", "chr2") and abs(position - cross.places[source][1]) < 12_000


@pytest.mark.parametrize("block", [(0, 0), (35, 95), (50, 120)])
def test_a_block_in_reverse_order_is_named(tmp_path, block):
    cross, order = make_cross({"M": 4, "F": 4}, [("kid", "M", "F", 100)], markers=120), np.arange(120)
    order[slice(*block)] = order[slice(*block)][::-1]
    named = [line for line in trace(with_markers(cross, order), tmp_path).warnings if "reverse order" in line]
    assert len(named) == bool(block[1])
    for line in named:
        ends = np.array(line.split("chr1:")[1].split()[0].split("-"), int) / 1000
        assert np.allclose(ends, block, atol=8) or (block[1] == 120 and np.allclose(ends, [0, block[0]], atol=8))


def test_a_parent_with_no_heterozygous_call_has_no_segments_or_rates(tmp_path):
    cross = make_cross({"M": 4, "F": 4}, [("kid", "M", "F", 40)], markers=120)
    cross.genomes["F"][:] = 0
    for kid in cross.parents:
        cross.genomes[kid][:, 2:] = 0
    traced = trace(cross, tmp_path)
    assert set(traced.segments.parent) == {"M"} and traced.parents.crossovers.isna().to_dict() == {
        "F": True,
        "M": False,
    }
    assert any("no heterozygous call" in line for line in traced.warnings)
    trait = pd.DataFrame({"y": [float(cross.dosages(kid)[60]) for kid in cross.parents]}, list(cross.parents))
    assert set(polyphase.scan(traced, trait + np.arange(40)[:, None] / 400, permutations=20).effects.parent) <= {"M"}
    polyphase.write_report(traced.folder, tmp_path / "report.html")


def test_a_tracing_that_failed_gives_no_segments_and_no_effects(tmp_path):
    cross, rng = make_cross({"M": 4, "F": 4}, [("kid", "M", "F", 40)], markers=120), np.random.default_rng(0)
    alleles = rng.permuted(np.array([cross.genomes[kid].sum(axis=1) for kid in cross.parents]), axis=0)
    cross.genomes |= {
        kid: (np.arange(4) < own[:, None]).astype(np.int8) for kid, own in zip(cross.parents, alleles, strict=True)
    }
    traced = trace(cross, tmp_path)
    assert traced.segments.empty and any("could not be traced" in line for line in traced.warnings)
    with pytest.raises(PolyphaseError, match="No gamete was traced"):
        polyphase.scan(traced, pd.DataFrame({"y": rng.random(40)}, list(cross.parents)))
    polyphase.write_report(traced.folder, tmp_path / "report.html")


def test_a_marker_is_ranked_within_the_family_where_it_works(tmp_path):
    cross = make_cross({"M": 4, "F": 4, "G": 4}, DIALLEL, markers=120)
    alleles = {"M": [0, 1, 0, 0], "F": [0, 0, 0, 0], "G": [1, 0, 1, 0]}
    for plant, genome in cross.genomes.items():
        sources = np.repeat(cross.parents[plant], 2) if plant in cross.parents else [plant] * 4
        genome[60] = [
            alleles[parent][one]
            for parent, one in zip(sources, cross.origins.get(plant, [range(4)] * 61)[60], strict=True)
        ]
    traced = trace(cross, tmp_path)
    table = polyphase.markers(traced, haplotypes=["M"], regions="chr1:60500-61500")
    assert table[["works_in", "fails_in", "flags"]][table.r2 > 0.9].to_numpy().tolist() == [["F x M", "G x M", ""]]
    carriers = [f"{parent}:{slot + 1}" for parent in "MG" for slot in np.flatnonzero(called(traced, parent)[60])]
    (joined,) = polyphase.markers(traced, haplotypes=["+".join(carriers)], regions="chr1:60500-61500").itertuples()
    assert (joined.works_in, joined.fails_in) == ("F x M; G x M", "")


def test_an_allopolyploids_fixed_subgenome_casts_no_doubt_on_its_parents(tmp_path):
    cross = make_cross({"M": 2, "F": 2}, [("kid", "M", "F", 80)], markers=150)
    fixed = np.tile(np.arange(150)[:, None] % 4 > 0, 2).astype(np.int8)
    cross.genomes = {plant: np.hstack([alleles, fixed]) for plant, alleles in cross.genomes.items()}
    assert not replaced(trace(cross, tmp_path))
