import numpy as np
import pytest
from helpers_papers import block_of, diploid_truth, drawn, noisy_reads, run, same_haplotypes
from scipy.special import digamma

from polyphase.model import ReadMatrix
from polyphase.published.kernels.mixsih import PRIOR, connectivity, converge, try_switches
from polyphase.published.mixsih import CHIMERITY_ERROR, chimerities, fit

ERROR = 0.1


def emissions(dense):
    """(reads, origins, sites, phases): the chance of each allele; 1 in a gap."""
    true = np.arange(2)[:, None, None] ^ np.arange(2)
    shown = dense[:, None, :, None]
    return np.where(shown < 0, np.nan, np.where(shown == true, 1 - ERROR, ERROR))


def log_likelihood(dense, counts):
    theta = counts / counts.sum(axis=1, keepdims=True)
    return np.log(np.nanprod((emissions(dense) * theta).sum(axis=3), axis=2).mean(axis=1)).sum()


def switched(counts, site):
    return np.concatenate([counts[:site], counts[site:, ::-1]])


def fitted(seed, sites=25, reads=40):
    rng = np.random.default_rng(seed)
    dense = noisy_reads(rng, diploid_truth(rng, sites), reads, 7, ERROR)
    return dense, fit(ReadMatrix.from_dense(dense), sites, ERROR, rng)


@pytest.mark.parametrize("seed", range(5))
def test_the_fit_is_a_fixed_point_of_variational_em(seed):
    dense, model = fitted(seed)
    joint = emissions(dense) * np.exp(digamma(model.counts) - digamma(model.counts.sum(axis=1, keepdims=True)))
    origin = np.nanprod(joint.sum(axis=3), axis=2)
    origin /= origin.sum(axis=1, keepdims=True)
    expected = np.nansum(origin[:, :, None, None] * joint / joint.sum(axis=3, keepdims=True), axis=(0, 1))
    assert model.counts == pytest.approx(PRIOR + expected, abs=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_connectivity_is_the_likelihood_lost_by_a_switch(seed):
    dense, model = fitted(seed)
    whole = log_likelihood(dense, model.counts)
    lost = [whole - log_likelihood(dense, switched(model.counts, site)) for site in range(25)]
    assert connectivity(model) == pytest.approx(lost, abs=1e-8)
    assert min(lost) > -0.02


def test_a_switch_mends_a_switch_that_em_cannot():
    dense, model = fitted(0, 80, 400)
    best = log_likelihood(dense, model.counts)
    model.counts[:] = switched(model.counts, 40)
    converge(model, 0, 80)
    assert log_likelihood(dense, model.counts) < best - 3
    assert try_switches(model, np.argsort(connectivity(model))[:3], np.ones(80, bool)) == 1
    assert log_likelihood(dense, model.counts) == pytest.approx(best, abs=0.05)


def test_segments_end_where_connectivity_falls_short():
    block = block_of(drawn("000--- 111--- " * 10 + "--01-- " + "---000 ---111 " * 10))
    assert run("mixsih", block).phase_set.tolist() == [0, 0, 0, 3, 3, 3]
    whole = run("mixsih", block, connectivity=0)
    assert whole.phase_set.tolist() == [0] * 6
    assert same_haplotypes(whole.haplotypes, drawn("000111 111000").T)


def test_chimerity_matches_its_definition():
    def likelihood(matches):
        return np.prod(np.where(matches, 1 - CHIMERITY_ERROR, CHIMERITY_ERROR))

    def slow(row):
        broken = [likelihood(side[:j]) * likelihood(~side[j:]) for side in (row, ~row) for j in range(1, len(row))]
        return np.log(max(broken) / max(likelihood(row), likelihood(~row)))

    rng = np.random.default_rng(0)
    reads = ReadMatrix.from_dense(noisy_reads(rng, diploid_truth(rng, 12), 50, 12, 0.3))
    matches = reads.allele == 0
    expected = [slow(row) for row in np.split(matches, reads.offsets[1:-1])]
    assert chimerities(reads.sizes, matches) == pytest.approx(expected)


def test_dropping_chimeric_fragments_strengthens_the_link():
    block = block_of(drawn("00000000 11111111 " * 3 + "00001111"))
    kept, dropped = run("mixsih", block), run("mixsih", block, chimerity=10)
    assert dropped.link_error[4] < kept.link_error[4] / 100
    assert same_haplotypes(dropped.haplotypes, drawn("00000000 11111111").T)
