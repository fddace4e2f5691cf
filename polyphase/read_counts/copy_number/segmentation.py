"""Each sample's number of copies at each site, from depth and from the shares of alleles.

The number is the state of a hidden Markov model along the window. The depth at a site is Poisson around
unit x efficiency x copies, where the unit is the sample's depth for one copy and the efficiency belongs to the place.
The unit, the efficiency and the evenness of the depth are estimated in turn with the states. Depth that is too uneven
to resolve one copy, as amplicons and capture give it, loses its say, and every site keeps the full ploidy.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from polyphase.counts.likelihood import expected_shares, heterozygous_counts
from polyphase.model import Array
from polyphase.read_counts.copy_number import tuning
from polyphase.read_counts.copy_number.evenness import Evenness
from polyphase.read_counts.copy_number.kernels.chain import forward_backward

_DEEPEST = 100  # deeper counts are scaled down
_MOST_ROUNDS, _SETTLED = 8, 0.002


@dataclass(frozen=True)
class Coverage:
    """What one sample shows at a window's sites."""

    ploidy: int
    depth: Array  # as in `Footprints`
    read_length: float
    breakpoints: Array
    gaps: Array
    major: Array  # (sites): reads of the commonest allele
    observed: Array  # (sites): reads of any allele
    genome_depth: float  # the usual depth elsewhere; NaN if that is uneven or unknown
    set_aside: Array | float = 0.0  # (sites): the reads that were taken for foreign, and are not in `depth`


@dataclass(frozen=True)
class CopyNumbers:
    """One sample's result."""

    ploidy: int
    posterior: Array  # (sites, copies from 0)
    unit: float  # the depth of one copy

    @property
    def loss(self) -> Array:
        """(sites): the chance of fewer copies than the ploidy."""
        return self.posterior[:, : self.ploidy].sum(axis=1)

    @property
    def gain(self) -> Array:
        return self.posterior[:, self.ploidy + 1 :].sum(axis=1)

    @property
    def surplus(self) -> Array:
        """(sites): the expected copies beyond the ploidy, negative for a loss."""
        return self.posterior @ np.arange(self.posterior.shape[1]) - self.ploidy


def segment(position: Array, cohort: Sequence[Coverage]) -> list[CopyNumbers]:
    """Samples of one ploidy and one kind of reads are segmented together."""
    groups, found = defaultdict(list), dict[int, CopyNumbers]()
    for number, one in enumerate(cohort):
        groups[one.ploidy, one.read_length > tuning.LONG_READ].append(number)
    for numbers in groups.values():
        found.update(zip(numbers, _Group(position, [cohort[number] for number in numbers]).fit(), strict=True))
    return [found[number] for number in range(len(cohort))]


class _Group:
    """Arrays are (samples, sites) or (samples, sites, copies)."""

    def __init__(self, position: Array, cohort: Sequence[Coverage]) -> None:
        self.ploidy, length = cohort[0].ploidy, float(np.median([one.read_length for one in cohort]))
        self.copies = np.arange(self.ploidy + tuning.MOST_EXTRA + 1, dtype=np.float32)
        depth = np.array([one.depth for one in cohort])
        self.passing, self.all = np.nan_to_num(depth[:, 0]), np.nan_to_num(depth[:, 1])
        self.most = np.array([seen + one.set_aside for seen, one in zip(self.all, cohort, strict=True)])
        apart, self.spacing = _apart(position, length), spacing_of(position, length)
        self.weight = self.spacing * ~np.isnan(depth[:, 0])
        self.shares = _share_evidence(position, length, cohort, len(self.copies)) * (self.weight > 0)[..., None]
        self.redraw = np.array([_redraw(position, apart[:-1], one.breakpoints) for one in cohort])
        first, stop = np.searchsorted(position, np.concatenate([one.gaps[:, 1:3] for one in cohort]).T)
        skipping = np.cumsum(
            np.bincount(first, minlength=len(position) + 1) - np.bincount(stop, minlength=len(position) + 1)
        )
        self.skipped = skipping[:-1] >= len(
            cohort
        )  # by as many reads as a deletion that all share would leave at least
        self.odd_place = np.zeros_like(self.spacing)
        self.local = _median_depths(self.all, self.weight)
        self.by_survey, self.unit = _starting_units(cohort, self.local, self.shares)
        self.first_unit, self.drift = self.unit.copy(), 1.0

    def fit(self) -> list[CopyNumbers]:
        prior = np.tile(_prior(self.ploidy, len(self.copies)), (len(self.spacing), 1))
        priors, redraw, efficiency = np.tile(prior, (len(self.unit), 1, 1)), self.redraw, np.ones_like(self.spacing)
        evenness = Evenness(self.all, self.weight, self.spacing, bool(self.by_survey.mean() > 0.5))
        variance_ratio, first_scatter = evenness.local(self.unit[:, None] * efficiency * self.ploidy)
        posterior, changes, _ = self._best_start(variance_ratio, first_scatter, priors)
        in_cohort, widest = len(self.unit) >= tuning.FEWEST_FOR_COHORT, first_scatter
        for number in range(_MOST_ROUNDS if in_cohort or self._odd(posterior).any() else 0):
            self.unit = self._units(
                self.weight * posterior[:, :, 1:-1].sum(axis=2), posterior @ self.copies, efficiency
            )
            if in_cohort:
                self.drift = float(np.median(self.unit / self.first_unit))  # what all units share, efficiency makes up
                widest = max(widest, evenness.waves(self.unit[:, None] * np.maximum(posterior @ self.copies, 1))[1])
                efficiency, place = self._efficiency(posterior, widest)
                priors = _of_others(posterior + place[:, None] * (prior - posterior), prior)
                redraw = np.minimum(self.redraw + 2 * _of_others(changes, 0), 1)
            before = posterior
            expected = self.unit[:, None] * efficiency * np.maximum(posterior @ self.copies, 1)
            variance_ratio, scatter = evenness.local(expected)
            variance_ratio = max(variance_ratio, evenness.waves(expected)[0])
            scatter = max(scatter, tuning.PRIVATE_SCATTER * first_scatter)
            decode = partial(
                self._decode, efficiency=efficiency, noise=(variance_ratio, scatter), redraw=redraw, priors=priors
            )
            posterior, changes = self._over_units(decode, efficiency)
            if number and np.abs(posterior - before)[:, :, self.ploidy].mean() < _SETTLED:
                break
        return [CopyNumbers(self.ploidy, *pair) for pair in zip(posterior, self.unit.tolist(), strict=True)]

    def _over_units(self, decode: Callable[[Array], tuple[Array, ...]], efficiency: Array) -> tuple[Array, Array]:
        """The posterior and the changes, summed over two units: the fitted one, and that of the full ploidy.

        A unit that was fitted to a chance dip makes the rest of the window normal, and so the dip look certain.
        """
        posterior, changes, fit = decode(self.unit)
        plain = self._units(self.weight, self.ploidy, efficiency)
        if not (self._odd(posterior) & (np.abs(plain / self.unit - 1) > tuning.EVEN_SCATTER)).any():
            return posterior, changes
        other, its_changes, its_fit = decode(plain)
        chance = np.exp(-np.logaddexp(0, fit - its_fit)).astype(np.float32)
        self.unit = np.where(chance > 0.5, plain, self.unit)
        return posterior + chance[:, None, None] * (other - posterior), changes + chance[:, None] * (
            its_changes - changes
        )

    def _odd(self, posterior: Array) -> Array:
        """bool (samples): whether any site may have another copy number."""
        return posterior[:, :, self.ploidy].min(axis=1) < tuning.SURE

    def _best_start(self, variance_ratio: float, scatter: float, priors: Array) -> tuple[Array, ...]:
        """Where much of a window is lost or gained, its median depth is off by part of a copy. So try either side.

        The survey is off by some percent too, and one of those could then fit better with a copy more throughout. So
        the window's own depth is also tried, if it is within half a copy.
        """
        first, half = self.unit.copy(), np.float32(0.5 / self.ploidy)
        own = np.where(np.abs(self.local / self.ploidy - first) < half * first, self.local / self.ploidy, first)
        best = self._decode(first, 1.0, (variance_ratio, scatter), self.redraw, priors)
        for unit in (own, first * (1 - half), first * (1 + half)) if self._odd(best[0]).any() else ():
            other = self._decode(unit, 1.0, (variance_ratio, scatter), self.redraw, priors)
            better = other[2] > best[2]
            self.unit[better] = unit[better]
            for kept, new in zip(best, other, strict=True):
                kept[better] = new[better]
        return best

    def _decode(
        self, unit: Array, efficiency: Array | float, noise: tuple[float, float], redraw: Array, priors: Array
    ) -> tuple[Array, ...]:
        """The posterior, the chance of a change before each site, and the log posterior of each sample's unit.

        Where the place is odd, so are its shares, since a paralogue's reads count in them.
        """
        variance_ratio, scatter = noise
        trust = 1 / (1 + (2 * self.ploidy * scatter) ** 4)  # a half where the scatter is half of one copy's depth
        # What an odd place has too much of may be a copy that a few samples lack, and they have lost nothing.
        least = efficiency - self.odd_place * np.maximum(efficiency - 1, 0)
        per_copy = np.clip(self.all / self.ploidy, unit[:, None] * least, unit[:, None] * efficiency)
        evidence = self._depth_evidence(per_copy, variance_ratio)
        emission = np.exp(np.float32(trust) * (evidence + (1 - self.odd_place[:, None]) * self.shares))
        posterior, changes = np.empty_like(emission), np.empty_like(self.all)
        fit = np.array(list(map(forward_backward, emission, redraw, priors, posterior, changes)))
        return (
            posterior,
            changes,
            fit - self.by_survey * (np.log(unit / self.first_unit / self.drift) / tuning.EVEN_SCATTER) ** 2 / 2,
        )

    def _depth_evidence(self, per_copy: Array, variance_ratio: float) -> Array:
        """Reads of low MAPQ may or may not belong here, so each state gets the depth in that range that suits it.

        So may those that were set aside, as far as they fill the ploidy: setting them aside must make no deletion.
        """
        expected = np.broadcast_to(per_copy, self.all.shape)[..., None] * np.maximum(self.copies, np.float32(0.03))
        expected[..., -1] = np.maximum(expected[..., -1], self.passing)
        most = np.where(self.copies <= self.ploidy, self.most[..., None], self.all[..., None])
        depth = np.clip(expected, self.passing[..., None], most) + np.float32(1e-6)
        deviance = depth * np.log(depth / expected) - depth + expected
        return -self.weight[..., None] * np.minimum(deviance / np.float32(variance_ratio), tuning.MOST_DEPTH_EVIDENCE)

    def _units(self, weight: Array, copies: Array | int, efficiency: Array) -> Array:
        """Each sample's depth for one copy, if it has these copies."""
        due = (weight * efficiency * copies).sum(axis=1)
        return ((weight * self.all).sum(axis=1) + self.unit * self.ploidy) / (due + self.ploidy)

    def _efficiency(self, posterior: Array, scatter: float) -> tuple[Array, Array]:
        """Each site's efficiency, from the samples that have all their copies; and how far it is the place that is odd.

        Copy number segregates. So a dip or a peak that all samples have alike, and that no reads skip, is the place's.
        """
        odd = np.delete(posterior.mean(axis=0), self.ploidy, axis=1).max(axis=1)
        alike = np.interp(odd, tuning.SHARED_BY_ALL, [0, 1]).astype(np.float32)
        place = self.odd_place = np.maximum(self.odd_place, alike * ~self.skipped)
        weight = np.maximum(posterior[:, :, self.ploidy], place) * (self.weight > 0)
        prior_reads = (1 - place) / np.float32(scatter**2) + 1
        seen, due = (weight * self.all).sum(axis=0), self.ploidy * self.unit @ weight
        return (seen + prior_reads) / (due + prior_reads), place


def _apart(position: Array, read_length: float) -> Array:
    apart = np.ones(len(position) + 1, np.float32)
    apart[1:-1] = np.minimum((position[1:] - position[:-1]) / read_length, 1)
    return apart


def spacing_of(position: Array, read_length: float) -> Array:
    """The independent reads' worth of depth that each site stands for."""
    apart = _apart(position, read_length)
    return (apart[:-1] + apart[1:]) / 2


def _of_others(values: Array, prior: Array | float) -> Array:
    """For each sample, the mean over the others and a few imagined ones that have the prior."""
    total = np.maximum(values.sum(axis=0) - values, 0) + tuning.PRIOR_SAMPLES * prior
    return total / np.float32(len(values) - 1 + tuning.PRIOR_SAMPLES)


def _median_depths(depth: Array, weight: Array) -> Array:
    order = np.argsort(depth, axis=1)
    below = np.take_along_axis(weight * (depth > 0), order, axis=1).cumsum(axis=1)
    middle = np.take_along_axis(order, (below >= below[:, -1:] / 2).argmax(axis=1)[:, None], axis=1)
    return np.maximum(np.take_along_axis(depth, middle, axis=1)[:, 0], 1)


def _starting_units(cohort: Sequence[Coverage], local: Array, shares: Array) -> tuple[Array, Array]:
    """For each sample, whether the survey speaks for this window, and its depth for one copy.

    Without the survey the window's median depth stands for the ploidy, unless the shares plainly show one copy more or
    fewer.
    """
    genome = np.array([one.genome_depth for one in cohort], np.float32)
    alike = (local > tuning.SURVEY_RANGE[0] * genome) & (local < tuning.SURVEY_RANGE[1] * genome)
    ploidy = cohort[0].ploidy
    fit = shares.sum(axis=1)[:, ploidy - 1 : ploidy + 2]
    fit[:, 1] *= 1 - tuning.PLAINLY_BETTER  # it is negative
    copies = np.where(fit[:, 1] == fit.max(axis=1), ploidy, ploidy - 1 + fit.argmax(axis=1))
    return alike, np.where(alike, genome / ploidy, local / copies).astype(np.float32)


def _redraw(position: Array, apart: Array, breakpoints: Array) -> Array:
    redraw = np.append(apart / tuning.READ_LENGTHS_PER_REDRAW, np.float32(0))
    redraw[np.searchsorted(position, breakpoints)] = tuning.REDRAW_AT_BREAKPOINT
    redraw[0] = 1
    return redraw[:-1]


def _prior(ploidy: int, states: int) -> Array:
    odd = 0.5 ** np.abs(np.arange(states) - ploidy)
    odd[ploidy] = 0
    odd *= (1 - tuning.NORMAL_SHARE) / odd.sum()
    odd[ploidy] = tuning.NORMAL_SHARE
    return odd.astype(np.float32)


def _share_evidence(position: Array, read_length: float, cohort: Sequence[Coverage], states: int) -> Array:
    """The log likelihood of the plainly heterozygous sites' counts, under each number of copies."""
    major, observed = (np.array([getattr(one, name) for one in cohort]) for name in ("major", "observed"))
    scale = np.minimum(1, _DEEPEST / np.maximum(observed, 1))
    major, observed = np.rint(major * scale).astype(int), np.rint(observed * scale).astype(int)
    total = np.pad(_is_mixed(major, observed).cumsum(axis=1), ((0, 0), (1, 0)))
    low, high = (np.searchsorted(position, position + side * read_length / 2) for side in (-1, 1))
    weight = np.minimum(1, tuning.SHARES_PER_READ_LENGTH / np.maximum(total[:, high] - total[:, low], 1))
    return weight[..., None].astype(np.float32) * _share_table(states)[observed, major]


def _is_mixed(major: Array, observed: Array) -> Array:
    return (observed - major >= np.maximum(3, 0.06 * observed)) & (2 * major >= observed)


@cache
def _share_table(states: int) -> Array:
    """(depths, counts of the commonest allele, copies): log likelihoods less the best; 0 where a site says nothing."""
    depth, count = np.nonzero(_is_mixed(np.arange(_DEEPEST + 1), np.arange(_DEEPEST + 1)[:, None]))
    chance = np.tile(0.05 / np.bincount(depth)[depth], (states, 1))  # under two copies, only an outlier is heterozygous
    for copies in range(2, states):
        dosage = np.arange((copies + 1) // 2, copies)
        neutral = 1 / dosage + 1 / (copies - dosage) * (2 * dosage != copies)  # the spectrum of a neutral population
        shares = expected_shares(copies, error=0.005)[dosage]
        chance[copies] = (
            neutral / neutral.sum() @ heterozygous_counts(count, depth, shares, np.array(tuning.SHARE_DISPERSION))
        )
    table = np.zeros((_DEEPEST + 1, _DEEPEST + 1, states), np.float32)
    table[depth, count] = np.log(chance / chance.max(axis=0)).T
    return table
