"""One sample's posterior over haplotypes, and the moves that explore it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from polyphase.model import Array, Block, ReadMatrix
from polyphase.poly_harsh import tuning
from polyphase.poly_harsh.kernels import gibbs
from polyphase.poly_harsh.kernels.alternatives import Alternatives, weigh_alternatives
from polyphase.poly_harsh.kernels.beam import beam_search
from polyphase.poly_harsh.kernels.columns import Model, pack
from polyphase.poly_harsh.kernels.copying import Templates, no_templates
from polyphase.poly_harsh.kernels.cursor import Density
from polyphase.poly_harsh.kernels.layout import Layout, WeightedReads, excerpt, lay_out
from polyphase.poly_harsh.kernels.repeats import RepeatPrior, flat_prior
from polyphase.snp_graph.kernels.graph import site_depths


@dataclass(frozen=True)
class Posterior:
    """Reads, a model and the cohort's prior, if any. A state is an int64 array of packed columns."""

    layout: Layout
    model: Model
    templates: Templates = field(default_factory=no_templates)
    tempering: float = 1.0  # the power to which the cohort's prior is raised when alternatives are weighed
    prior: RepeatPrior = field(default_factory=flat_prior, kw_only=True)  # of a sample that has no cohort
    free: Array | None = field(default=None, kw_only=True)  # bool (sites): where moves are made; by default everywhere

    def __len__(self) -> int:
        return len(self.layout.called)

    def half_read(self) -> int:
        """About half the sites that a read spans."""
        occupied, linked = int(np.count_nonzero(self.layout.weight)), int(np.count_nonzero(self.layout.linked))
        return int(np.clip(occupied / max(occupied - linked, 1) / 2, 8, 150))

    def search(self, particles: int = 16, margin: float = 12.0, guide: Array | None = None, pinned: int = 0) -> Array:
        """A good state, by beam search. It begins with `pinned` columns of the `guide`, and follows it unless free."""
        guide = np.zeros(len(self), np.int64) if guide is None else guide
        return beam_search(self.layout, self.model, self.templates, guide, pinned, self._free(), particles, margin)

    def sample(self, columns: Array, rng: np.random.Generator) -> None:
        """One Gibbs sweep, in place."""
        self._sweep(columns, gibbs.SAMPLE, int(rng.integers(2**62)))

    def climb(self, columns: Array) -> tuple[float, Array]:
        """One greedy sweep, in place. Returns what `gibbs.sweep` does: the log posterior, and signs of doubt."""
        return self._sweep(columns, gibbs.CLIMB, 0)

    def score(self, columns: Array) -> float:
        """The log posterior, up to a constant."""
        return self._sweep(columns, gibbs.HOLD, 0)[0]

    def alternatives(self, columns: Array, target: Array | None = None) -> Alternatives:
        """The odds of the states next to this one. `call` is for the dosages of `target`, or else the called ones."""
        target = self.layout.called if target is None else target
        return weigh_alternatives(self._density(), columns, self._free(), target, self.tempering)

    def _sweep(self, columns: Array, mode: int, seed: int) -> tuple[float, Array]:
        return gibbs.sweep(self._density(), columns, self._free(), mode, seed)

    def _density(self) -> Density:
        return Density(self.layout, self.model, self.templates, self.prior)

    def _free(self) -> Array:
        return np.ones(len(self), bool) if self.free is None else self.free

    def excerpt(self, sites: Array) -> Posterior:
        """The reads' posterior over a run of sites, forwards or backwards."""
        return Posterior(excerpt(self.layout, sites), self.model, prior=self.prior)

    def weighing_calls(self, weights: Array) -> Self:
        return replace(self, layout=self.layout._replace(call_weight=weights))

    def assuming(self, **changes: Any) -> Self:
        """The same with these fields of the model changed."""
        return replace(self, model=self.model._replace(**changes))


def block_layout(block: Block, errors: Array, weights: Array | None = None) -> Layout:
    """A block's reads, with these chances of error for their observations, made ready for the kernels."""
    reads = block.reads
    weights = np.ones(len(reads), np.float32) if weights is None else weights
    full = tuning.FULL_DEPTH * block.ploidy
    if site_depths(reads.site, len(block)).max(initial=0) > full:
        depths = mean_depths(reads, len(block))
        weights = weights * np.minimum(1, full / depths, dtype=np.float32)
        if depths.mean() > full and reads.sizes.mean() < 32:  # otherwise too few reads are identical to pay
            reads, errors, weights = merge_identical(reads, errors, weights)
    return lay_out_block(replace(block, reads=reads), errors, weights)[0]


def lay_out_block(block: Block, errors: Array, weights: Array) -> tuple[Layout, Array]:
    """The layout of a block's reads just as they are, and each observation's cell."""
    reads = block.reads
    weighted = WeightedReads(reads.offsets, reads.site, reads.allele, errors, weights, reads.foreign)
    layout, cells = lay_out(weighted, block.allele_counts, pack(block.genotypes), np.empty((len(block), 0), np.float32))
    return layout._replace(losses=block.losses), cells


def mean_depths(reads: ReadMatrix, sites: int) -> Array:
    """(reads): the mean depth of each one's sites, less the reads that are expected to be foreign."""
    depths = site_depths(reads.site, sites).astype(np.float32)
    if reads.foreign.any():
        depths = np.maximum(depths - np.bincount(reads.site, reads.foreign[reads.read], sites), 1).astype(np.float32)
    return np.add.reduceat(depths[reads.site], reads.offsets[:-1]) / reads.sizes


def merge_identical(reads: ReadMatrix, errors: Array, weights: Array) -> tuple[ReadMatrix, Array, Array]:
    """One read for each set with the same alleles and `foreign`, with their summed weight and mean log errors."""
    keys = (reads.site.astype(np.uint64) << np.uint64(8) | reads.allele.astype(np.uint64)) + np.uint64(1)
    for multiplier in 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9:
        keys *= np.uint64(multiplier)
        keys ^= keys >> np.uint64(29)
    read_keys = np.add.reduceat(keys, reads.offsets[:-1]) + reads.foreign.view(np.uint32)
    _, first, kind = np.unique(read_keys, return_index=True, return_inverse=True)
    kind = np.argsort(np.argsort(first))[kind]  # numbered by first appearance, so that reads stay sorted
    merged = reads.take(np.sort(first))
    target = np.arange(len(keys)) + np.repeat(merged.offsets[kind] - reads.offsets[:-1], reads.sizes)
    mean_log = np.bincount(target, np.log(errors)) / np.bincount(target)
    return merged, np.exp(mean_log).astype(np.float32), np.bincount(kind, weights).astype(np.float32)
