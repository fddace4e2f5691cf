"""The one likelihood of read counts: against the simulator, and compiled against numpy."""

import numpy as np
import pytest
from numba import njit

from polyphase.counts.kernels.dosages import OUTLIER, Observed, Setting, find_patterns, pattern_likelihoods
from polyphase.counts.likelihood import beta_binomial, expected_shares
from polyphase.counts.noise import capped, new_patterns, usual_noise
from polyphase.simulator.design import Design
from polyphase.simulator.window import simulate_window

LOG_BIASES = np.linspace(-4, 4, 321)


def error_then_bias(copies, log_bias, error):
    weight = expected_shares(copies, 0.0, error) * np.exp(log_bias)[:, None]
    return weight / (weight + 1 - expected_shares(copies, 0.0, error))


def simulated_counts(seed):
    """(sites, dosages) reads with the ALT and in all, at biallelic sites that are alone on their amplicons."""
    design = Design(
        cohort="unrelated", samples=24, reads="amplicon", amplicons=150, diversity=0.001, depth=200, error_rate=0.03,
        allele_bias=0.5, seed=seed,
    )  # fmt: skip
    window = simulate_window(design)
    sites = np.arange(len(window.sites))
    alt, depth = np.zeros((2, len(sites), 5))
    for haplotypes, evidence in zip(window.truth, window.exact, strict=True):
        reads, dosage = evidence.reads, (haplotypes > 0).sum(axis=1)
        alt[sites, dosage] += np.bincount(reads.site, reads.allele > 0, len(sites))
        depth[sites, dosage] += np.bincount(reads.site, minlength=len(sites))
    locus = np.searchsorted(window.loci[:, 0], window.sites.position, "right")
    kept = (np.bincount(locus)[locus] == 1) & (window.sites.allele_counts == 2)
    return alt[kept], depth[kept]


def misfit(shares, alt, depth):
    """Pearson's chi-square over its degrees of freedom, at each site's best bias and the best error rate."""

    def at(error):
        share = shares(4, LOG_BIASES, error)[:, None]
        return ((alt - depth * share) ** 2 / np.maximum(depth * share * (1 - share), 1e-9)).sum(axis=2).min(axis=0)

    return min(at(error).sum() for error in np.geomspace(0.005, 0.1, 100)) / (np.count_nonzero(depth) - len(depth) - 1)


@pytest.mark.parametrize("seed", [0, 1])
def test_simulated_counts_fit_bias_before_error_and_not_the_reverse(seed):
    alt, depth = simulated_counts(seed)
    assert len(alt) > 25
    assert misfit(expected_shares, alt, depth) < 1.5
    assert misfit(error_then_bias, alt, depth) > 4


@njit
def compiled_likelihoods(observed, noise, setting, patterns):
    find_patterns(observed, 0, patterns)
    return pattern_likelihoods(observed, noise, 0, setting, patterns)


@pytest.mark.parametrize("ploidy", [2, 4, 6])
@pytest.mark.parametrize("setting", [(0.0, 3, 0), (0.9, 0, 0), (-1.5, 6, 0), (0.4, 2, 7), (0.4, 2, 8), (-0.3, 3, -1)])
def test_the_kernel_agrees_with_numpy(ploidy, setting):
    rng, noise, patterns = (
        np.random.default_rng(0),
        usual_noise(ploidy // 2)._replace(read_error=0.02),
        new_patterns(60, 7),
    )
    bias, level, scope, foreign = setting = Setting(*setting, noise.foreign[setting[2]])
    copies = ploidy - noise.silent[scope]
    shares = 0.02 + 0.96 * ((1 - abs(foreign)) * expected_shares(copies, bias) + max(foreign, 0))
    depth = rng.choice([1, 3, 20, 150], 60)
    alt = rng.binomial(depth, rng.integers(0, ploidy + 1, 60) / ploidy)
    no_calls = np.empty((0, 60), np.int8), np.empty((0, 60, 7), np.uint8)
    observed = Observed(*capped(alt[None], (depth - alt)[None]), *no_calls, np.full(60, ploidy))
    scale = compiled_likelihoods(observed, noise, setting, patterns)
    logs = beta_binomial(alt, depth, shares, noise.dispersion[level]).T
    expected = (
        np.pad(np.exp(logs - logs.max(axis=1, keepdims=True)), ((0, 0), (0, ploidy - copies))) * (1 - OUTLIER) + OUTLIER
    )
    assert patterns.likelihood[patterns.of_sample[:-1], : ploidy + 1] == pytest.approx(expected, rel=1e-5)
    assert scale == pytest.approx(logs.max(axis=1).sum())
