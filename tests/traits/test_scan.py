"""`scan` against plain least squares, and on folders whose inheritance is known."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers_crosses import make_cross, write_rows

from polyphase import Inherited, PolyphaseError, scan
from polyphase.io.text.phenotypes import numbers, read_phenotypes
from polyphase.traits.regression import Regression

CROSS = make_cross({"A": 4, "B": 4, "C": 4}, [("ab", "A", "B", 60), ("ca", "C", "A", 60)], markers=25, contigs=2)
PLANTS = list(CROSS.parents)
LOCUS = 37  # chr2:13000


def copies(plant, parent, homologue):
    side = CROSS.parents[plant].index(parent)
    return (CROSS.origins[plant][:, 2 * side : 2 * side + 2] == homologue - 1).sum(axis=1)


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traced")
    (folder / "manifest.json").write_text(json.dumps({"command": "inherit", "format": 1}))
    plants = [(name, "parent", "", "") for name in "ABC"] + [(p, "offspring", *CROSS.parents[p]) for p in PLANTS]
    write_rows(
        folder / "samples.csv", [("sample", "role", "mother", "father"), *plants, ("odd", "offspring", "A", "B")]
    )
    points = [(contig, position, position / 400, position, position) for contig, position in CROSS.places]
    write_rows(folder / "map.csv", [("contig", "position", "centimorgans", "start", "end"), *points])
    rows = [(p, parent, h, *copies(p, parent, h)) for p in PLANTS for parent in CROSS.parents[p] for h in (1, 2, 3, 4)]
    table = pd.DataFrame(
        [*rows, ("odd", "A", 1, *[np.nan] * 50)], columns=["sample", "parent", "homologue", *CROSS.names]
    )
    table.to_csv(folder / "copies.csv.gz", index=False, na_rep="NA")
    return Inherited(folder)


def trait(seed=0):
    noise = np.random.default_rng(seed).normal(0, 1, len(PLANTS))
    return pd.Series([2 * copies(p, "A", 3)[LOCUS] + 5 * p.startswith("ab") for p in PLANTS] + noise, PLANTS).round(2)


def test_the_lod_and_effects_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    held, values, covariate, family = rng.random((5, 40, 3)), rng.random(40), rng.random((40, 1)), np.arange(40) % 2
    model, null = Regression(values, family, covariate), np.column_stack([family, 1 - family, covariate])
    lod, _ = model.scan(held, model.shuffled(3, rng))
    for point, own in enumerate(held):
        full = np.hstack([own, null])
        (_, (without,), *_), (fitted, (left,), *_) = (np.linalg.lstsq(design, values) for design in (null, full))
        assert lod[point] == pytest.approx(20 * np.log10(without / left))
        errors = np.sqrt(left / 34 * np.diag(np.linalg.inv(full.T @ full)))
        assert np.array(model.effects(own)) == pytest.approx(np.array([fitted[:3], errors[:3]]))


def test_a_locus_is_found_with_its_homologue(traced, tmp_path):
    rows = [("Trial 7",), ("plot", "clone", "../yield", "notes"), (0, "odd", "1,5", "x"), (0, "lost", "2,5", "")]
    rows += [(1, plant, str(value).replace(".", ","), "fine") for plant, value in trait()[1:].items()]
    found = scan(traced.folder, write_rows(tmp_path / "traits.csv", rows, ";"), tmp_path / "out")
    (peak,) = found.peaks.itertuples()
    assert (peak.trait, peak.contig) == ("../yield", "chr2") and peak.start <= 13_000 <= peak.end < peak.start + 12_000
    best = found.effects.loc[found.effects.effect.idxmax()]
    assert (best.parent, best.homologue) == ("A", 3) and best.effect == pytest.approx(1.5, abs=0.4)
    assert found.effects.groupby("parent").effect.sum().abs().max() < 1e-6
    left_out = found.left_out[found.left_out.trait == "../yield"].set_index("sample").reason.to_dict()
    assert left_out == {"ab00": "no_phenotype", "lost": "no_genotype", "odd": "not_traced"}
    assert "plot: not scanned" in str(found) and "homologue 3 of A" in str(found)
    assert [path.name for path in (tmp_path / "out").glob("*.png")] == ["%2E.%2Fyield.png"]
    assert pd.read_csv(tmp_path / "out" / "peaks.csv").lod[0] == pytest.approx(peak.lod, rel=1e-5)


def test_one_scan_in_twenty_of_a_trait_without_a_locus_passes(traced):
    noise = np.random.default_rng(1).exponential(size=(len(PLANTS), 300))
    unlike = np.array([[5 if plant.startswith("ab") else 1] for plant in PLANTS])  # in mean and in spread
    found = scan(traced, pd.DataFrame(noise * unlike, PLANTS), permutations=99)
    assert 6 <= found.peaks.trait.nunique() <= 26


def test_factors_are_adjusted_for_and_replicates_averaged(traced):
    block = np.random.default_rng(2).integers(0, 3, 2 * len(PLANTS))
    values = pd.concat([trait(0), trait(1)])
    plots = pd.DataFrame({"name": values.index, "height": values.to_numpy(), "block": block})
    clean = scan(traced, plots, factors="block")
    shifted = plots.assign(height=plots.height + np.array([0, 40, 7])[block])
    assert scan(traced, shifted, factors="block").profile.lod.tolist() == pytest.approx(clean.profile.lod.tolist())
    assert scan(traced, shifted, traits="height").peaks.empty and len(clean.peaks) == 1


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        ("id,t\nab00,1\nab01,dead\nab02,2\n", {}, "line 3: 'dead' under 't' is not a number"),
        ('id,t\nab00,"1,234"\nab01,"2,345"\n', {}, "may mark decimals or thousands"),
        ("id,t\nAB0,1\nAB1,2\n", {}, "names 'AB0', 'AB1', but the offspring are 'ab00'"),
        ("ab00,1\nab01,2\n", {}, "has no header"),
        ("id,t\nab00,1\nab01,2\n", {}, "No trait varies among enough traced offspring"),
        ("id,t\nab00,1\n", {"covariates": ["year"]}, "has no column 'year'; choose from 't'"),
        ("id,t\nab00,1\n", {"permutations": 10}, "--permutations is 10; give 20 to"),
    ],
)
def test_bad_phenotypes_are_refused_by_their_cause(traced, tmp_path, text, settings, cause):
    (tmp_path / "traits.csv").write_text(text)
    with pytest.raises(PolyphaseError, match=cause):
        scan(traced, tmp_path / "traits.csv", tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("code", "mean"), [(-9, 20), (-999, 0), (9999, 20)])
def test_a_code_for_a_missing_value_is_missing(traced, code, mean):
    values, lost = trait() + mean, np.arange(len(PLANTS)) % 20 == 0
    coded, blank = (scan(traced, values.mask(lost, own).to_frame("t"), permutations=20) for own in (code, np.nan))
    assert coded.profile.equals(blank.profile)


def test_a_measurement_of_minus_nine_is_kept():
    assert numbers(pd.Series(["-9", "-7", "3", "12", "-9", "-11"]), "").notna().all()


def test_numbered_plants_are_found_by_their_heading(tmp_path):
    plants = [str(number) for number in range(1, 41)]
    rows = list(zip(plants, ["check", *plants[:0:-1]], range(100, 140), strict=True))
    for header in ("plot", "clone", "t"), ("", "Klon", "t"), ("clone", "t"):
        found = read_phenotypes(write_rows(tmp_path / "t", [header, *rows]), plants)
        assert found.t["40"].tolist() == ["101"]
    with pytest.raises(PolyphaseError, match="both the column 'id' and the column 'clone' could hold"):
        read_phenotypes(write_rows(tmp_path / "t", [("id", "clone", "t"), *rows]), plants)
