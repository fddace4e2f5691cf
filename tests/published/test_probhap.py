import numpy as np
import pytest
from helpers_papers import block_of, diploid_truth, drawn, every_haplotype, mec, noisy_reads, run, same_haplotypes

from polyphase import PolyphaseError
from polyphase.model import MISSING, ReadMatrix, name_sets
from polyphase.published import depth, probhap

UNPRUNED = {"transition": 0, "posterior": 0, "emission": 0, "postprocess": 0}


def factors(dense, error, haplotype):
    """(reads, origins, sites): the chance of each observation."""
    right = dense[:, None] == np.array([haplotype, 1 - haplotype])
    return np.where(dense[:, None] < 0, 1, np.where(right, 1 - error[:, None], error[:, None]))


def small_case(seed):
    rng = np.random.default_rng(seed)
    dense = noisy_reads(rng, diploid_truth(rng, 7), 7, 6, 0.15)
    quality = rng.integers(4, 30, dense.shape)
    return dense, quality, 10 ** (-quality / 10)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("cut", [0, 0.9])
def test_optimum_and_scores_match_enumeration(seed, cut):
    dense, quality, error = small_case(seed)
    answer = run("probhap", block_of(dense, quality), **UNPRUNED | {"transition": cut})
    found, everyone = answer.haplotypes[:, 0], every_haplotype(7)
    by_origin = np.array([factors(dense, error, each).prod(axis=2) for each in everyone])
    chosen = factors(dense, error, found)
    assert np.log(chosen.prod(axis=2).max(axis=1)).sum() == pytest.approx(np.log(by_origin.max(axis=2)).sum(1).max())

    weights, wrong = by_origin.sum(axis=2).prod(axis=1), everyone != found
    transition = np.average(wrong[:, 1:] == wrong[:, :-1], axis=0, weights=weights)
    anchor = np.maximum.accumulate(np.append(0, np.where(transition < cut, np.arange(1, 7), 0)))
    assert 1 - answer.link_error[1:] == pytest.approx(transition, abs=1e-6)
    assert answer.phase_set.tolist() == name_sets(anchor).tolist()
    assert 1 - answer.phase_error == pytest.approx(np.average(wrong == wrong[:, anchor], 0, weights), abs=1e-6)

    fits = np.log(chosen).sum(axis=2)
    if not np.isclose(fits[:, 0], fits[:, 1]).any():
        emission = chosen[np.arange(len(dense)), fits.argmax(axis=1)].prod(axis=0)
        assert 1 - answer.dosage_error == pytest.approx(emission, abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_exact_mec_matches_enumeration(seed):
    dense, quality, _ = small_case(seed)
    least = min(mec(dense, np.stack([each, 1 - each], axis=1)) for each in every_haplotype(7))
    assert mec(dense, run("exact-mec", block_of(dense, quality)).haplotypes) == least


def test_table_4_has_a_link_that_is_a_coin_toss():
    block = block_of(drawn("0010- --000"), 40)
    answer = run("probhap", block, **UNPRUNED)
    assert "".join(map(str, answer.haplotypes[:, 0])) in {"00000", "00100", "00111", "00101"}
    assert answer.link_error[3] == pytest.approx(0.5, abs=1e-3)
    assert answer.phase_error[4] == pytest.approx(0.5, abs=1e-3)
    sets = run("probhap", block).phase_set
    assert sets[0] == sets[1] != MISSING
    assert sets[0] not in sets[2:]


def test_checkpoints_change_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    block = block_of(noisy_reads(rng, diploid_truth(rng, 80), 80, 8, 0.1), 10)
    whole = run("probhap", block)
    monkeypatch.setattr(probhap, "_SEGMENT_STATES", 1)
    in_pieces = run("probhap", block)
    for name, values in vars(whole).items():
        np.testing.assert_array_equal(values, getattr(in_pieces, name))


def test_a_state_space_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(probhap, "_MAX_STATES", 100)
    with pytest.raises(PolyphaseError, match="lower --set depth"):
        run("probhap", block_of(drawn("00 11")))


def test_post_processing_follows_the_majority_and_drops_ties():
    dense = drawn("00000 00000 00100 11111 1--10")
    quality = np.full(dense.shape, 30)
    quality[:, 2], quality[3, 4] = [5, 5, 40, 5, 5], 5
    dense[:2, 4] = dense[2, 4] = MISSING
    plain, voted = (run("probhap", block_of(dense, quality), **UNPRUNED | {"postprocess": on}) for on in (0, 1))
    assert (plain.haplotypes[2, 0], voted.haplotypes[2, 0]) == (1, 0)
    assert plain.phase_set.tolist() == [0] * 5
    assert voted.phase_set.tolist() == [0, 0, 0, 0, MISSING]


def test_a_site_that_looks_homozygous_is_pruned_by_its_emission():
    answer = run("probhap", block_of(drawn("0000 " * 4 + "1011 " * 3), 30))
    assert answer.phase_set.tolist() == [0, MISSING, 0, 0]


def test_a_pruned_site_is_passed_over_and_cuts_nothing():
    dense = drawn("00000 00000 11011 11111 00100 11011")
    answer = run("probhap", block_of(dense, 30), postprocess=0)
    assert answer.phase_set.tolist() == [0, 0, MISSING, 0, 0]
    everyone, found = every_haplotype(5), answer.haplotypes[:, 0]
    weights = [factors(dense, np.full(dense.shape, 1e-3), each).prod(axis=2).sum(axis=1).prod() for each in everyone]
    wrong = everyone != found
    assert answer.link_error[2] == pytest.approx(0.5)
    assert answer.link_error[3] == pytest.approx(np.average(wrong[:, 3] != wrong[:, 1], weights=weights), abs=1e-12)


def test_merging_adds_and_subtracts_qualities():
    reads = ReadMatrix.from_dense(drawn("000000 000001 111111"), [[30] * 5 + [12], [25] * 6, [30] * 6])
    label = depth.merge_labels(reads, 6, 2, 1e-9)
    merged = depth.merge_reads(reads, label, 6)[0]
    assert label.tolist() == [0, 0, 2]
    assert merged.allele[:6].tolist() == [0, 0, 0, 0, 0, 1]
    assert merged.quality[:6].tolist() == [55] * 5 + [13]
    assert depth.merge_labels(reads, 6, 3, 1e-9).tolist() == [0, 1, 2]
    assert depth.merge_labels(reads, 6, 2, 1e-15).tolist() == [0, 1, 2]


def test_thinning_keeps_the_only_link():
    block = block_of(drawn("000--- " * 20 + "--01-- " + "---111 " * 20))
    assert depth.spanning(depth.thin(block.reads, 6, 3), 6).max() == 3
    assert run("probhap", block, depth=3, merge=0).phase_set.tolist() == [0] * 6


@pytest.mark.parametrize("method", ["probhap", "exact-mec"])
@pytest.mark.parametrize("length", [4, 40])
def test_deep_data_is_phased(method, length):
    rng = np.random.default_rng(2)
    truth = diploid_truth(rng, 60)
    answer = run(method, block_of(noisy_reads(rng, truth, 1500, length, 0.01)))
    assert same_haplotypes(answer.haplotypes, truth)
    assert (answer.phase_set == 0).mean() > 0.95


def test_long_reads_in_flat_contradiction_give_scores():
    dense = np.zeros((2, 800), int)
    dense[1, 400:] = 1
    answer = run("probhap", block_of(dense, 60), **UNPRUNED)
    assert np.isfinite(answer.phase_error).all()
    assert np.isfinite(answer.link_error[1:]).all()
