"""Tiny random problems for the default method, and its posterior written the slow, obvious way."""

from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from math import comb

import numpy as np

from polyphase.model import ReadMatrix
from polyphase.model.reads import no_losses
from polyphase.poly_harsh.kernels.columns import Model, pack
from polyphase.poly_harsh.kernels.copying import Templates, no_templates
from polyphase.poly_harsh.kernels.layout import WeightedReads, lay_out
from polyphase.poly_harsh.kernels.repeats import REACH, RepeatPrior, flat_prior
from polyphase.poly_harsh.kernels.tuning import USUAL_STRAY
from polyphase.poly_harsh.posterior import Posterior


@dataclass
class Problem:
    dense: np.ndarray  # (reads, sites), sorted by first site, with -1 where a read shows nothing
    errors: np.ndarray  # (reads, sites)
    weights: np.ndarray
    foreign: np.ndarray
    alleles: np.ndarray  # how many each site has
    called: np.ndarray  # (sites, ploidy)
    model: Model
    templates: Templates
    prior: RepeatPrior = field(default_factory=flat_prior)
    losses: np.ndarray = field(default_factory=no_losses)

    @property
    def posterior(self):
        reads = ReadMatrix.from_dense(self.dense)
        errors, called = self.errors[self.dense >= 0], pack(self.called)
        weighted = WeightedReads(reads.offsets, reads.site, reads.allele, errors, self.weights, self.foreign)
        layout, _ = lay_out(weighted, self.alleles, called, np.empty((len(called), 0), np.float32))
        return Posterior(layout._replace(losses=self.losses), self.model, self.templates, prior=self.prior)

    def states(self):
        """Every (sites, ploidy) array of alleles."""
        columns = [list(product(range(count), repeat=self.model.ploidy)) for count in self.alleles]
        return [np.array(state, np.int8) for state in product(*columns)]

    def random_state(self, rng):
        return rng.integers(0, self.alleles[:, None], self.called.shape).astype(np.int8)

    def log_posterior(self, state):
        reads = sum(weight * np.log(self._read(read, state)) for read, weight in enumerate(self.weights))
        copying = sum(np.log(self._copied(row)) for row in state.T) if len(self.templates.share) else 0
        repeats = sum(np.log(self._column(state, site)) for site in range(len(state))) if len(self.prior.new) else 0
        depth = sum(row[self._absent(state, site).sum()] for site, row in enumerate(np.nan_to_num(self.losses)))
        return reads + copying + repeats + depth + sum(self._call(state, site) for site in range(len(state)))

    def with_losses(self, rng):
        """At all sites but the second, the last allele stands for absence."""
        losses = rng.normal(0, 1, (len(self.alleles), self.model.ploidy + 1)).astype(np.float32)
        losses[:, 0], losses[1] = 0, np.nan
        return replace(self, losses=losses)

    def _absent(self, state, site):
        """Which haplotypes are."""
        return (state[site] == self.alleles[site] - 1) & bool(self.losses.size and self.losses[site, 0] == 0)

    def with_repeats(self, rng):
        ploidy = self.model.ploidy
        new = rng.dirichlet(np.full(ploidy + 1, 3)) / [comb(ploidy, count) for count in range(ploidy + 1)]
        repeat = rng.random(REACH) / np.arange(1, REACH + 1)
        return replace(self, prior=RepeatPrior((0.8 * repeat / repeat.sum()).astype(np.float32), new))

    def _column(self, state, site):
        """The chance of a column: as a repeat of an earlier one of its component, or as a new one."""
        chance, unspent, alternates = 0.0, 1.0, (state[site] > 0).sum()
        for earlier in range(site - 1, max(site - REACH, 0) - 1, -1):
            if not (
                (self.dense[:, : earlier + 1] >= 0).any(axis=1) & (self.dense[:, earlier + 1 :] >= 0).any(axis=1)
            ).any():
                break
            chance += self.prior.repeat[site - earlier - 1] * (state[earlier] == state[site]).all()
            unspent -= self.prior.repeat[site - earlier - 1]
        return chance + unspent * self.prior.new[alternates] / float(self.alleles[site] - 1) ** alternates

    def _read(self, read, state):
        """The forward algorithm over a read's origin; the last origin is the strays'."""
        ploidy, stray, chimera = self.model[:3]
        stray, own = stray + (1 - stray) * self.foreign[read], max(2 * self.foreign[read] - 1, 0)
        origin = prior = np.append(np.full(ploidy, (1 - stray) / ploidy), stray)
        shown = np.flatnonzero(self.dense[read] >= 0)
        if self.dense[read, shown[0]] != self.alleles[shown[0]] - 1:  # it has bases, so an absent origin is an error
            able = np.where(self._absent(state, shown[0]), 2 * self.errors[read, shown[0]], 1)
            origin = prior / (prior @ np.append(able, 1))
        for site in range(shown[0], shown[-1] + 1):
            allele, error = self.dense[read, site], self.errors[read, site]
            emission = np.full(ploidy + 1, 0.5)
            if allele >= 0:
                as_stray = own * (1 - error) + (1 - own) * self._share(site, allele)
                emission = np.append(np.where(state[site] == allele, 1 - error, error), as_stray)
            origin = origin * emission
            origin = (1 - chimera) * origin + chimera * origin.sum() * prior
        return origin.sum()

    def _share(self, site, allele):
        weights = self.weights * (1 + self.foreign / USUAL_STRAY)
        counts = [1 + weights[self.dense[:, site] == other].sum() for other in range(self.alleles[site])]
        return counts[allele] / sum(counts)

    def _copied(self, row):
        """The forward algorithm of Li and Stephens."""
        held, segment, segments, share, steps, recombination, mutation = self.templates
        source = share[0].astype(float)
        for site, allele in enumerate(row):
            copied = np.where(held[site] < 0, 1 / self.alleles[site], held[site] == allele)
            source = source * ((1 - mutation[site]) * copied + mutation[site] / self.alleles[site])
            now, following = segment[site], segment[min(site + 1, len(row) - 1)]
            moves = np.eye(len(source)) * (now == following)
            for lane, target, chance in steps[segments[now, 1] : segments[following, 1]]:
                moves[int(lane), int(target)] += chance
            staying = source @ moves * (1 - recombination[site])
            source = staying + (source.sum() - staying.sum()) * share[following]
        return source.sum()

    def _call(self, state, site):
        column, called = state[site], self.called[site]
        changes = np.abs(np.bincount(column, minlength=8) - np.bincount(called, minlength=8)).sum() // 2
        changes -= max(self._absent(state, site).sum() - self._absent(self.called, site).sum(), 0)
        return -self.model.call_cost * (changes + 1) / 2 if changes else 0


def random_problem(rng, sites, ploidy, reads, most_alleles=2, call_cost=1.5, templates=0, error=(0.02, 0.3)):
    alleles = rng.integers(2, most_alleles + 1, sites).astype(np.int8)
    truth = rng.integers(0, alleles[:, None], (sites, ploidy)).astype(np.int8)
    first = np.sort(rng.integers(0, sites, reads))[:, None]
    offset = np.arange(sites) - first
    shown = (offset == 0) | (offset > 0) & (offset < rng.integers(2, 7, first.shape)) & (rng.random(offset.shape) < 0.8)
    errors = rng.uniform(*error, shown.shape).astype(np.float32)
    seen = (truth.T[rng.integers(ploidy, size=reads)] + (rng.random(shown.shape) < errors)) % alleles
    weights = rng.choice([0.5, 1, 1, 2], reads).astype(np.float32)
    foreign = np.resize([0, 0, 0.1, 0, 0, 0.8, 0], reads).astype(np.float32)
    model = Model(ploidy, 0.03, 0.01, call_cost)
    problem = Problem(np.where(shown, seen, -1), errors, weights, foreign, alleles, truth, model, no_templates())
    return replace(problem, templates=_random_templates(rng, alleles, templates)) if templates else problem


def _random_templates(rng, alleles, lanes):
    """Segments of three sites. Every other one has fewer lanes if it can, and each lane has two steps."""
    held = rng.integers(-1, alleles[:, None], (len(alleles), lanes)).astype(np.int8)
    segment = np.arange(len(alleles)) // 3
    widths = np.resize([lanes, 8], segment[-1] + 1)
    share = np.array([np.pad(rng.dirichlet(np.ones(width)), (0, lanes - width)) for width in widths], np.float32)
    steps = [
        (lane, rng.integers(following), rng.uniform(0.3, 0.5))
        for width, following in pairwise(widths)
        for lane in 2 * list(range(width))
    ]
    segments = np.column_stack([np.append(widths, 0), np.cumsum([0, *2 * widths[:-1], 0])])
    rates = rng.uniform(0.01, 0.2, (2, len(alleles)))
    return Templates(held, segment, segments, share, np.array(steps, np.float32).reshape(-1, 3), *rates)
