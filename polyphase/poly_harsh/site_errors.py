"""The errors of each site on each strand, and the cost of a doubtful allele, as the sampler takes them.

The sampler needs fixed error rates, so each site gets the mean of its pulls (`counts/places.py`). Whether an allele is
there at all is a closer matter, since errors can imitate it. So a column that has the allele is charged just enough
that, with reads of unknown origin, its odds would be those with the pulls summed out. "No variant here" is then a state
that the sampler draws like any other, and a true allele wins by sorting with the haplotypes.
"""

from typing import NamedTuple

import numpy as np

from polyphase.counts import places
from polyphase.counts.kernels.sums import sum_errors
from polyphase.model import Array, Block, offsets_of, spans
from polyphase.model.doubts import BURST_BASES, SURE, Doubts
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels.layout import Layout
from polyphase.poly_harsh.scatter import independent_reads


class SiteErrors(NamedTuple):
    errors: Array  # float32 (observations)
    cost: Array  # float32 (sites, alleles): as in `Layout`


def usual_errors(block: Block, errors: Array) -> Array:
    """Each observation's chance of error, given that by its quality alone, before the sample's counts have a say."""
    if block.doubts is not None:  # every place of a kind says more of its errors than the few that became sites
        errors = np.fmax(errors, np.minimum(block.doubts.errors, 0.45).astype(np.float32).ravel()[_cells(block)])
    if block.doubts is not None and block.noisiness is not None:
        errors = np.maximum(errors, np.float32(tuning.BURST) * _in_bursts(block, block.doubts))
        errors = np.minimum(errors * np.repeat(block.noisiness, block.reads.sizes), 0.45)
    return errors


def _in_bursts(block: Block, doubts: Doubts) -> Array:
    """bool (observations): doubtful alleles just after another on their read. One fault often garbles a few bases."""
    alleles, burst = _cells(block) >> 1, np.zeros(len(block.reads.site), bool)
    shown = np.flatnonzero(doubts.in_doubt[alleles])
    close = np.diff(doubts.positions[alleles[shown]]) <= BURST_BASES
    burst[shown[1:]] = close & (np.diff(block.reads.read[shown]) == 0)
    return burst


def _cells(block: Block) -> Array:
    """int32 (observations): each one's allele, numbered through the block, and then its strand."""
    first = 2 * offsets_of(block.allele_counts).astype(np.int32)
    return first.take(block.reads.site) + (2 * block.reads.allele + block.reads.reverse)


def site_errors(block: Block, errors: Array, scatter: float) -> SiteErrors:
    """`errors` has each observation's chance of error by its quality alone. The `scatter` of shares is no pull."""
    cells, errors = _cells(block), usual_errors(block, errors)
    carrying, doubts = np.arange(block.ploidy + 1) / block.ploidy, block.doubts
    tests, usual = _tests(block, cells, errors, scatter)
    against, pull = _summed_over_pulls(tests, usual, carrying)
    in_doubt = against - tuning.LISTED_ODDS > -SURE
    if doubts is not None:
        against, in_doubt = np.where(np.isnan(doubts.log_odds), against, doubts.log_odds), in_doubt | doubts.in_doubt
    pulled, cost = errors, np.zeros(len(against))
    if pull.any():
        gain = (pull / (1 - pull)).take(cells)
        pulled = (errors + gain) / (1 + 2 * gain)
    if in_doubt.any():
        logs = _tests(block, cells, pulled, scatter)[0].take(in_doubt).log_likelihoods(carrying)
        cost[in_doubt] = against[in_doubt] - logs[0] + np.logaddexp.reduce(logs[1:]) - np.log(block.ploidy)
    table = np.zeros((len(block), block.allele_counts.max()), np.float32)
    table[np.arange(table.shape[1]) < block.allele_counts[:, None]] = np.maximum(cost, 0)
    return SiteErrors(pulled, table)


def _summed_over_pulls(tests: places.Tests, usual: Array, carrying: Array) -> tuple[Array, Array]:
    """The log odds against each allele, and its mean pulls. Most plainly fit a dosage above 0, and need no sum."""
    logs, shares = (
        tests.log_likelihoods(carrying),
        (tests.reads + 1e-6) / (tests.reads + 1e-6).sum(axis=2, keepdims=True),
    )
    against, misfit = logs[0] - logs[1:].max(axis=0), (tests.reads * np.log(shares)).sum(axis=(1, 2)) - logs.max(axis=0)
    pull, odd = np.zeros((len(against), 2), np.float32), (against > -3 * SURE) | (misfit > SURE / 2)
    if not odd.any():
        return against, pull
    likelihood, odds = places.state_likelihoods(tests.take(odd), carrying), places.pull_odds(usual[odd], usual[odd])
    some = usual[:: (step := len(usual) // 500 + 1)]
    expected = step * np.bincount(
        places.PATTERNS, (places.pull_odds(some, some) * places.plain_states(some)).sum(axis=1)
    )
    weights = places.fit_weights(likelihood.sum(axis=1), odds, places.plain_states(usual[odd]), expected, np.ones(2))
    priors = places.state_priors(odds, weights[:, None])
    absent, present = priors * likelihood[:, 0], priors * likelihood[:, 1:].mean(axis=1)
    against[odd] = np.log(absent.sum(axis=0, dtype=float) / present.sum(axis=0, dtype=float))
    pull[odd] = places.mean_pulls(present)
    return against, pull


def charged(layout: Layout, cost: Array) -> Layout:
    """The layout with these costs. A stray read is no likelier than any other to show a doubtful allele.

    Otherwise its reads would pass for strays wherever no haplotype has it, which the cost has allowed for already.
    """
    sites = np.flatnonzero(cost.any(axis=1))
    widths = np.diff(layout.start)[sites]
    cells = spans(layout.start[sites], widths)
    cells = cells[(layout.allele[cells] >= 0) & (cost[np.repeat(sites, widths), layout.allele[cells]] > 0)]
    layout.background[cells] = layout.error[cells]
    return layout._replace(cost=cost) if len(sites) else layout


def _tests(block: Block, cells: Array, errors: Array, scatter: float) -> tuple[places.Tests, Array]:
    """Each allele's reads with their geometric mean errors; and (alleles, 2) the mean error of its site."""
    first = offsets_of(block.allele_counts)
    errors = errors.astype(np.float32, copy=False)
    own = sum_errors(cells, errors, np.log(errors), 2 * int(first[-1])).reshape(3, -1, 2)
    whole = np.repeat(np.add.reduceat(own, first[:-1], axis=1), block.allele_counts, axis=1)
    reads, logs, _ = np.stack([whole - own, own], axis=-1)
    error = np.exp((logs - 1e-3) / (reads + 1e-3))
    depth = whole[0].sum(axis=1)
    reads *= (np.minimum(independent_reads(depth, scatter), tuning.FULL_DEPTH * block.ploidy) / np.maximum(depth, 1))[
        :, None, None
    ]
    lacking = np.where([False, True], error, 1 - error)
    usual = (whole[2].sum(axis=1) + 1e-3) / (depth + 1)
    return places.Tests(*(part.astype(np.float32) for part in (reads, lacking, 1 - lacking))), np.column_stack(
        [usual, usual]
    )
