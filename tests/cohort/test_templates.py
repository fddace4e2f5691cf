"""Templates that share lanes, against copying from each haplotype apart; and windows that are phased end to end."""

import numpy as np
import pytest

import polyphase
from polyphase import Accuracy, Design, Options
from polyphase.cohort.joint import CohortWindow, phase_cohort
from polyphase.cohort.pool import Pool, Rates
from polyphase.cohort.segments import Segments
from polyphase.poly_harsh.kernels.columns import pack
from polyphase.poly_harsh.kernels.copying import WIDTH, count_events

RECOMBINATION, MUTATION = 0.002, 0.01


def log_prior_by_each(templates, haplotype):
    """Li and Stephens's forward algorithm, with a state for every template."""
    source, total = np.full(templates.shape[1], 1 / templates.shape[1]), 0.0
    for held, allele in zip(templates, haplotype, strict=True):
        source = source * ((1 - MUTATION) * np.where(held < 0, 0.5, held == allele) + MUTATION / 2)
        total += np.log(source.sum())
        source = (1 - RECOMBINATION) * source / source.sum() + RECOMBINATION / len(source)
    return total


def both_priors(others, own, rng):
    """Of `own`, with shared lanes and without; and the most lanes that were used."""
    sites = len(own)
    pool = Pool([own, others], [0, 1], Segments([sites]), rng)
    templates = pool.templates(0, [], Rates(np.full(sites, RECOMBINATION), np.full(sites, MUTATION)))
    found = count_events(templates, np.full(sites, 2, np.int8), pack(own), own.shape[1], *np.zeros((2, sites)))
    with_blank = np.column_stack([others, np.full(sites, -1)])
    return found, sum(log_prior_by_each(with_blank, row) for row in own.T), templates.segments[:, WIDTH].max()


@pytest.mark.parametrize("seed", range(5))
def test_lanes_that_only_split_lose_nothing(seed):
    rng = np.random.default_rng(seed)
    halves = [rng.integers(-1, 2, (60, 3))[:, rng.integers(3, size=104)] for _ in range(2)]
    haplotypes = np.vstack(halves).astype(np.int8)
    found, expected, lanes = both_priors(haplotypes[:, 4:], np.abs(haplotypes[:, :4]), rng)
    assert found == pytest.approx(expected, abs=0.01)
    assert lanes == 16


def test_founders_stay_apart_through_a_long_identity_and_errors_do_not_add_up():
    rng = np.random.default_rng(0)
    founders = rng.integers(0, 2, (1280, 4)).astype(np.int8)
    founders[300:900, 1] = founders[300:900, 0]
    others = np.tile(founders, 25)
    others[rng.integers(1280, size=60), np.arange(40, 100)] ^= 1
    found, expected, lanes = both_priors(others, founders, rng)
    switched = np.vstack([founders[:600], founders[600:, [1, 0, 2, 3]]])
    assert found == pytest.approx(expected, abs=1.5)
    assert both_priors(others, switched, rng)[0] < found - 0.7 * (expected - both_priors(others, switched, rng)[1])
    assert lanes <= 24


def test_states_are_alike_if_each_window_has_the_same_haplotypes():
    haplotypes, segments = np.random.default_rng(0).integers(0, 2, (200, 4)).astype(np.int8), Segments([130, 70])
    for cut, alike in (130, True), (65, False), (150, False):
        assert segments.alike(haplotypes, np.vstack([haplotypes[:cut], haplotypes[cut:, ::-1]])) == alike


@pytest.mark.parametrize("confidence", [0.95, 0.01])
def test_windows_that_are_phased_end_to_end_are_as_good_and_never_joined(confidence):
    design = {"cohort": "family", "samples": 20, "reads": "short", "depth": 32, "length": 3000, "collapsed": 0}
    studies = [polyphase.simulate_window(Design(**design, seed=seed)) for seed in range(3)]
    windows = [CohortWindow(study.sites, study.called) for study in studies]
    options = Options(stitch=True, distrust_genotypes=True, confidence=confidence)
    together, apart = Accuracy(), Accuracy()
    for study, window, (phasings, _) in zip(studies, windows, phase_cohort(windows, options), strict=True):
        together += sum(map(polyphase.compare_haplotypes, study.truth, phasings), Accuracy())
        apart += sum(map(polyphase.compare_haplotypes, study.truth, phase_cohort([window], options)[0][0]), Accuracy())
        for phasing in phasings:
            first = np.flatnonzero(phasing.status == polyphase.Status.PHASED)[0]
            assert phasing.phase_set[first] == first and np.isnan(phasing.link_error[first])
    assert together.errors <= apart.errors and together.wrong_dosages <= apart.wrong_dosages + 1
    assert together.whole_contigs >= apart.whole_contigs - 2 > 50
