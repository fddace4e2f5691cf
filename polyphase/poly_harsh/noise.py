"""Error rates by read group, the share of stray reads and the calls' accuracy, from phasing a few sites first."""

from dataclasses import dataclass

import numpy as np

from polyphase.model import MAX_QUALITY, Array, Block, ReadMatrix, spans
from polyphase.model.reads import losses_at
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.columns import Model, unpack
from polyphase.poly_harsh.posterior import Posterior, block_layout, lay_out_block
from polyphase.poly_harsh.scatter import Scatter, estimate_scatter, read_worth
from polyphase.poly_harsh.site_errors import charged, site_errors, usual_errors
from polyphase.poly_harsh.trust import CallChecks, check_calls
from polyphase.snp_graph.blocks import restrict

_CLASSES = MAX_QUALITY + 1
_NOMINAL = np.clip(10 ** (-np.arange(_CLASSES) / 10), 1e-3, 0.4)


@dataclass(frozen=True)
class ReadNoise:
    errors: Array  # float32 (read groups, qualities)
    entropy: float  # of an observation, in nats: the mean gain from fitting a haplotype to one read's errors
    mean_error: float
    stray: float
    scatter: Scatter
    calls: CallChecks  # of those that were tried

    def of(self, reads: ReadMatrix) -> Array:
        """float32 (observations): each one's chance of error."""
        return self.errors.ravel()[_classes(reads)] if len(self.errors) > 1 else self.errors[0].take(reads.quality)

    def worth(self, block: Block) -> Array:
        return read_worth(block.reads, len(block), block.ploidy, self.scatter.median)

    def alone(self, block: Block) -> Posterior:
        model = Model(block.ploidy, self.stray, tuning.CHIMERA, 0.0, tuning.OVERFIT * self.entropy)
        errors, cost = site_errors(block, self.of(block.reads), self.scatter.median)
        return Posterior(charged(block_layout(block, errors, self.worth(block)), cost), model)

    def in_cohort(self, block: Block, call_cost: float, weights: Array) -> Posterior:
        """Here the prior stops a haplotype from fitting one read's errors, so there is no cost for overfitting."""
        model = Model(block.ploidy, max(self.stray, tuning.COHORT_STRAY), tuning.CHIMERA, call_cost)
        return Posterior(block_layout(block, usual_errors(block, self.of(block.reads)), weights), model)


def estimate_noise(block: Block, run: int = tuning.TRIAL_RUN_SITES) -> ReadNoise:
    """Phase a few runs of sites, and count what does not fit. Too few data leave the nominal rates in place."""
    trial = _trial_sites(block, run)
    reads, groups = trial.reads, int(block.reads.group.max(initial=0)) + 1
    nominal = np.tile(_NOMINAL, (groups, 1))
    errors = np.maximum(nominal, 0.01).astype(np.float32).ravel()[_classes(reads)]
    layout, cells = lay_out_block(trial, errors, np.ones(len(reads), np.float32))
    posterior = Posterior(layout, Model(block.ploidy, 0.01, tuning.CHIMERA, 3.0))
    columns = posterior.search(particles=8, margin=10.0)
    posterior.climb(columns)
    alternatives = posterior.alternatives(columns)
    native = layout.foreign[cells] <= tuning.STRAY_RANGE[1]  # reads already in doubt say nothing of the others
    cells, classes = cells[native], _classes(reads)[native]
    seen, wrong = (
        np.bincount(classes, counts[cells], nominal.size).reshape(nominal.shape)
        for counts in (alternatives.fitted, alternatives.wrong)
    )
    stray = ((1 - alternatives.fitted[cells]).sum() + 1) / (len(cells) + 100)
    haplotypes = unpack(columns, block.ploidy)
    scatter = estimate_scatter(trial, haplotypes, alternatives.support, block.reads)
    rates = _error_rates(nominal, seen, wrong)
    entropy = -(seen * (rates * np.log(rates) + (1 - rates) * np.log1p(-rates))).sum() / max(seen.sum(), 1)
    return ReadNoise(
        rates,
        float(entropy),
        float((wrong.sum() + 1) / (seen.sum() + 100)),
        float(np.clip(stray, *tuning.STRAY_RANGE)),
        scatter,
        check_calls(trial, haplotypes, alternatives, posterior.model.call_cost, scatter.median),
    )


def _classes(reads: ReadMatrix) -> Array:
    return np.repeat(reads.group * np.int32(_CLASSES), reads.sizes) + reads.quality


def _trial_sites(block: Block, run: int) -> Block:
    if len(block) <= tuning.TRIAL_RUNS * run:
        return block
    middles = (2 * np.arange(tuning.TRIAL_RUNS) + 1) * len(block) // (2 * tuning.TRIAL_RUNS)
    sites = spans(middles - run // 2, np.full(tuning.TRIAL_RUNS, run))
    reads, losses = restrict(block.reads, sites, len(block)), losses_at(block.losses, sites)
    return Block(sites, block.allele_counts[sites], block.genotypes[sites], reads, losses)


def _error_rates(nominal: Array, seen: Array, wrong: Array) -> Array:
    """Each quality's rate, shrunk toward its nominal rate as scaled by the whole read group's excess of errors."""
    excess = (wrong.sum(axis=1, keepdims=True) + 2) / ((seen * nominal).sum(axis=1, keepdims=True) + 2)
    expected = np.minimum(nominal * excess, 0.4)
    return np.clip((wrong + 2) / (seen + 2 / expected), 5e-4, 0.45).astype(np.float32)
