"""`carriers`: its chain against an enumeration, and its verdicts against planted descent."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers_crosses import make_cross
from helpers_populations import as_calls, write_vcf

import polyphase
from polyphase import PolyphaseError, carriers
from polyphase.descent.judging import chain
from polyphase.descent.kernels.sharing import Plants, Sought, follow_descent, score_kinds


def moves(kinds, site):
    return np.diag(kinds.stay[site]) + np.outer(1 - kinds.stay[site], kinds.enter[site])


def random_case(rng, ploidy, sites):
    morgans = np.sort(rng.random(sites)) * 0.2
    plants = Plants(
        np.array([ploidy]),
        rng.integers(0, 2, (1, sites, ploidy)).astype(np.int8),
        rng.random((1, sites)) < 0.7,
        rng.choice([0, 0.2, 1], (1, sites)).astype(np.float32),
        np.full((1, sites), 0.05, np.float32),
    )
    sought = Sought(np.ones(sites, np.int8), rng.uniform(0.2, 0.8, sites), np.zeros(sites), np.zeros(sites))
    return morgans, plants, sought


@pytest.mark.parametrize("seed", range(4))
def test_one_haplotypes_likelihood_is_the_sum_over_its_paths(seed):
    morgans, plants, sought = random_case(np.random.default_rng(seed), 1, 5)
    kinds, total = chain(np.array([0.6, 0.3, 0.1]), np.array([0.01, 0.1]), morgans), 0
    for path in product(range(3), repeat=5):
        match = np.where(np.array(path) > 0, 1 - 0.05 * (1 - sought.frequency), sought.frequency)
        steps = [moves(kinds, site)[path[site - 1], path[site]] for site in range(1, 5)]
        total += kinds.share[path[0]] * np.prod(steps) * np.where(plants.alleles[0, :, 0], match, 1 - match).prod()
    assert score_kinds(plants._replace(ordered=np.ones((1, 5), bool)), sought, kinds) == pytest.approx(np.log(total))


@pytest.mark.parametrize("seed", range(4))
def test_the_posterior_is_the_sum_over_all_paths_of_descent(seed):
    morgans, plants, sought = random_case(np.random.default_rng(seed), 3, 4)
    descent = chain(np.array([0.8, 0.2]), np.array([0.1]), morgans)
    bits = np.arange(8)[:, None] >> np.arange(3) & 1
    alike = bits.sum(axis=1)[:, None] == bits.sum(axis=1)

    def step(site):
        switch, apart = plants.switch[0, site], moves(descent, site)[bits[:, None], bits].prod(axis=2)
        return apart @ ((1 - switch) * np.eye(8) + switch * alike / alike.sum(axis=1))

    def emission(site):
        match, seen = (
            np.where(bits, 1 - 0.05 * (1 - sought.frequency[site]), sought.frequency[site]),
            plants.alleles[0, site],
        )
        orders = [seen] if plants.ordered[0, site] else bits[bits.sum(axis=1) == seen.sum()]
        return sum(np.where(order, match, 1 - match).prod(axis=1) for order in orders)

    steps, emissions, expected = [*map(step, range(4))], [*map(emission, range(4))], np.zeros(8)
    for path in product(range(8), repeat=4):
        chance = np.prod([steps[site][path[site - 1], path[site]] for site in range(1, 4)])
        expected[path[2]] += descent.share[bits[path[0]]].prod() * chance * np.array(emissions)[range(4), path].prod()
    found = np.zeros((1, 8))
    follow_descent(plants, sought, chain(np.ones(1), np.empty(0), morgans), descent, 2, found)
    assert found[0] == pytest.approx(expected / expected.sum(), abs=1e-6)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    """1,000 markers over a Morgan. P000's second haplotype is sought at marker 500."""
    truth = (np.random.default_rng(0).random((40, 1000, 4)) < 0.4).astype(np.int8)
    sought, hidden = truth[0, :, 1], np.zeros((40, 1000), bool)
    truth[1, 400:700, 0] = sought[400:700]
    truth[2, 300:650, 2], truth[2, 420:900, 3] = sought[300:650], sought[420:900]
    truth[3, 497:503, 0] = sought[497:503]  # alike at a few markers
    truth[4, 380:505, 0], truth[4, 505:620, 3] = sought[380:505], sought[505:620]  # a switch error
    truth[5, 350:650, 1] = sought[350:650] ^ (np.arange(300) % 40 == 0)  # wrong dosages
    truth[6, 300:700, 1] = sought[300:700]  # unphased
    truth[7, 600:900, 1] = sought[600:900]  # elsewhere
    hidden[8], hidden[9, 200:800] = True, True
    cells = as_calls(truth, hidden, "|")
    cells[6], cells[10] = as_calls(truth[[6, 10]])
    return write_vcf(tmp_path_factory.mktemp("planted") / "in.vcf", cells), truth


def test_descent_is_told_from_likeness_despite_errors(planted, tmp_path):
    table = carriers(planted[0], tmp_path / "out.csv", haplotypes="P000:2", regions="chr1:499000-501000")
    assert list(table.columns) == ["locus", "haplotype", "sample", "copies", "probability", "start", "end"]
    assert table.copies.round().fillna(-1).tolist() == [1, 1, 2, 0, 1, 1, 1, 0, -1, -1, *[0] * 30]
    assert (table.probability[[1, 2, 4, 5]] > 0.95).all() and table.probability[3] < 0.2
    assert np.allclose(table.loc[1, ["start", "end"]].tolist(), [401_000, 700_000], atol=20_000)
    assert table.start[table.probability < 0.5].isna().all()
    assert pd.read_csv(tmp_path / "out.csv").copies.equals(table.copies)
    assert '"P008",NA,NA,NA,NA' in (tmp_path / "out.csv").read_text()


def test_one_position_is_judged_there(planted):
    one, span = (carriers(planted[0], haplotypes="P000:2", regions=at) for at in ("chr1:500000", "chr1:500000-500000"))
    assert one.probability.equals(span.probability)


def test_a_haplotype_is_followed_across_a_cut_in_its_own_phase(planted, tmp_path):
    truth = planted[1].copy()
    truth[0, 510:] = truth[0, 510:, ::-1].copy()
    cells = [[f"{call}:1" for call in own] for own in as_calls(truth, mark="|")]
    cells[0][510:] = [call.replace(":1", ":511000") for call in cells[0][510:]]
    table = carriers(write_vcf(tmp_path / "in.vcf", cells, "GT:PS"), haplotypes="P000:2", regions="chr1:499000-501000")
    assert table.end[1] == pytest.approx(700_000, abs=20_000)


@pytest.mark.parametrize(
    ("haplotype", "region", "cause"),
    [
        ("P010:1", "chr1:499000-501000", "'P010' is not phased in"),
        ("P000:5", "chr1:1-2", "no plant's haplotype"),
        ("P000", "chr1:5000000-5000001", "past the end"),
        ("P000", "chr2:1-2", "use its names"),
    ],
)
def test_bad_input_is_refused_by_cause(planted, tmp_path, haplotype, region, cause):
    with pytest.raises(PolyphaseError, match=cause) as raised:
        carriers(planted[0], tmp_path / "out.csv", haplotypes=haplotype, regions=region)
    assert len(raised.value.problems) == 1 and not (tmp_path / "out.csv").exists()


def test_in_a_cross_the_offspring_have_what_they_inherited(tmp_path):
    cross = make_cross({"mum": 4, "dad": 4}, [("kid", "mum", "dad", 40)], markers=200)
    traced = polyphase.inherit(
        [cross.vcf(tmp_path / "in.vcf")], tmp_path / "out", pedigree=cross.pedigree(tmp_path / "p")
    )
    middle, pieces = int(traced.map.position.median()), traced.segments.query("parent == 'mum' and homologue == 3")
    table = carriers(traced, haplotypes="mum:3", regions=[("chr1", middle - 5, middle + 5)]).set_index("sample")
    expected = pieces[(pieces.start <= middle) & (pieces.end >= middle)].set_index("sample")
    found = table[table.probability > 0.5].drop("mum")
    assert len(table) == 42 and len(set(found.index) ^ set(expected.index)) <= 1 < len(found)
    assert (found.end - expected.end).abs().median() == 0
    own = carriers(traced, haplotypes="kid00", regions=[("chr1", middle - 5, middle + 5)])
    assert (own.query("sample in ['mum', 'dad']").groupby("haplotype").probability.max() > 0.9).all()
