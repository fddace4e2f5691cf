"""The likelihood of each dosage, from read counts, genotype likelihoods or a call. It needs no pedigree.

A *row* is one ALT allele of one marker, set against all its other alleles. For each row, call `find_patterns` once,
and then `pattern_likelihoods` for each `Setting` that is tried.
"""

import math
from typing import NamedTuple

from polyphase.compiled.jit import inline, int64
from polyphase.counts.shares import read_share
from polyphase.model.ragged import Array

MAX_DEPTH = 400  # deeper counts are scaled down to this. Dispersion leaves them little more to say
SMALL = 32  # samples whose counts are below this are compared with one another
OUTLIER = 2e-4  # no single call makes a dosage less likely than this, against its best one
FAR_ERRORS = 0.1  # share of wrong calls that may be any dosage, not only a neighbour

_read_share = inline(read_share)


class Observed(NamedTuple):
    """Rows of data. A kind that the input lacks has no rows."""

    alt: Array  # uint16 (rows, samples): reads with the allele
    other: Array  # uint16 (rows, samples): reads with another
    copies: Array  # int8 (rows, samples): as called, or -1
    phred: Array  # uint8 (rows, samples, dosages)
    ploidy: Array  # int64 (samples)


class Noise(NamedTuple):
    """How data stray from dosages. Each marker stands at one *level* of a ladder from clean to noisy.

    Its *scope* is what it sees. Scope 0 is every copy of its own locus; the others add a paralogue or miss a subgenome.
    """

    dispersion: Array  # float64 (levels)
    call_error: Array  # float64 (levels)
    log_rising: Array  # float64 (levels, depths): log rising factorial of the sum of the beta-binomial's shapes
    level_prior: Array  # float64 (levels): log
    read_error: float
    bias_spread: float  # of the log odds, among markers
    foreign: Array  # float64 (scopes): share of the reads that a paralogue gives; negative if they lack the allele
    silent: Array  # int64 (scopes): copies that are not amplified. They count as lacking the allele
    scope_prior: Array  # float64 (scopes): log


class Setting(NamedTuple):
    """One marker's noise."""

    bias: float  # log odds
    level: int
    scope: int
    foreign: float  # as in `Noise`, and near its scope's


class Patterns(NamedTuple):
    """A row's distinct observations. Its likelihoods are wanted many times over, and most samples have the same few."""

    of_sample: Array  # int64 (samples + 1): the last, which spare lanes find, is a pattern without data
    found: Array  # int64 (samples + 1, 5): first sample, ploidy, reads with the allele, other reads, samples with it
    seen: Array  # int64 (dosages, SMALL + 1, SMALL): by ploidy and counts, or by call; the pattern's number plus 1
    extent: Array  # int64 (2): how many patterns, and the largest count
    likelihood: Array  # float32 (samples + 1, dosages): of each pattern, scaled to a largest value of 1
    rising: Array  # float64 (MAX_DEPTH + 1, 2, dosages)


@inline
def _has_phred(phred: Array, row: int, sample: int) -> bool:
    spread = 0
    for dosage in range(phred.shape[2] if len(phred) else 0):
        spread |= phred[row, sample, dosage]
    return spread > 0


@inline
def find_patterns(observed: Observed, row: int, patterns: Patterns) -> None:
    alts, others, copies, phred, ploidies = observed
    of_sample, found, seen, count, most = patterns.of_sample, patterns.found, patterns.seen, 0, 0
    stamp = row * len(found)  # entries of `seen` up to this are an earlier row's
    for sample in range(len(ploidies)):
        alt, other = (int64(alts[row, sample]), int64(others[row, sample])) if len(alts) else (0, 0)
        ploidy, first, second, shared = ploidies[sample], alt, other, max(alt, other) < SMALL
        if alt + other == 0:
            first, second = SMALL, int64(copies[row, sample]) + 1 if len(copies) else 0
            shared = not _has_phred(phred, row, sample)
        pattern = seen[ploidy, first, second] - stamp - 1 if shared else -1
        if pattern < 0:
            pattern, count, most = count, count + 1, max(most, alt, other)
            found[pattern, 0], found[pattern, 1], found[pattern, 2], found[pattern, 3] = sample, ploidy, alt, other
            found[pattern, 4] = 0
            if shared:
                seen[ploidy, first, second] = stamp + count
        of_sample[sample] = pattern
        found[pattern, 4] += 1
    patterns.extent[0], patterns.extent[1] = count, most


@inline
def _tabulate(noise: Noise, setting: Setting, ploidy: int, most: int, rising: Array) -> None:
    """The beta-binomial's rising factorials: rising[n, 0, dosage] for n reads of the allele, and [n, 1] for the others.

    Each is divided by that of the two shapes' sum, to stay in range. Row 0 ends as 1, but holds the shapes meanwhile.
    """
    shapes, odds = 1 / noise.dispersion[setting.level] - 1, math.exp(setting.bias)
    foreign, error = setting.foreign, noise.read_error
    for dosage in range(ploidy + 1):
        if foreign < 0:
            shape = shapes * (1 - _read_share(ploidy - dosage, ploidy, 1 / odds, error, -foreign))
        else:
            shape = shapes * _read_share(dosage, ploidy, odds, error, foreign)
        rising[0, 0, dosage], rising[0, 1, dosage] = shape, shapes - shape
        rising[1, 0, dosage], rising[1, 1, dosage] = shape / shapes, 1 - shape / shapes
    for n in range(1, most):
        scale = 1 / (shapes + n)
        for dosage in range(ploidy + 1):
            rising[n + 1, 0, dosage] = rising[n, 0, dosage] * ((rising[0, 0, dosage] + n) * scale)
            rising[n + 1, 1, dosage] = rising[n, 1, dosage] * ((rising[0, 1, dosage] + n) * scale)
    for dosage in range(ploidy + 1):
        rising[0, 0, dosage], rising[0, 1, dosage] = 1.0, 1.0


@inline
def _call_chance(called: int, dosage: int, ploidy: int, error: float) -> float:
    """A homozygote has one neighbour to be mistaken for, and so about half the errors."""
    near, neighbours = error * (1 - FAR_ERRORS) / 2, 2 if 0 < dosage < ploidy else 1
    if called == dosage:
        return 1 - near * neighbours - error * FAR_ERRORS
    return error * FAR_ERRORS / ploidy + (near if abs(called - dosage) == 1 else 0.0)


@inline
def _without_counts(copies: Array, phred: Array, row: int, sample: int, ploidy: int, error: float, out: Array) -> float:
    """Callers know nothing of bias or dispersion, so what their likelihoods favour may be a wrong call too."""
    called, top = int64(copies[row, sample]) if len(copies) else -1, 0.0
    for dosage in range(ploidy + 1):
        out[dosage] = _call_chance(called, dosage, ploidy, error) if called >= 0 else 1.0
    for seen in range(ploidy + 1 if _has_phred(phred, row, sample) else 0):
        believed = math.exp(phred[row, sample, seen] * (-math.log(10) / 10))
        for dosage in range(ploidy + 1):
            out[dosage] = (out[dosage] if seen else 0.0) + believed * _call_chance(seen, dosage, ploidy, error)
    for dosage in range(ploidy + 1):
        top = max(top, out[dosage])
    for dosage in range(ploidy + 1):
        out[dosage] = out[dosage] * (1 - OUTLIER) / top + OUTLIER
    return top


@inline
def _rescale_calls(ploidy: int, amplified: int, out: Array) -> None:
    """A caller that knew of no silent copies took the allele's share of the others for its share of all."""
    if out[0] == out[ploidy] == out[ploidy // 2] > 0.5:  # no data
        return
    for dosage in range(ploidy + 1):
        out[dosage] = out[(dosage * ploidy + amplified // 2) // amplified] if dosage <= amplified else OUTLIER


@inline
def pattern_likelihoods(observed: Observed, noise: Noise, row: int, setting: Setting, patterns: Patterns) -> float:
    """Fill `patterns.likelihood`. Returns the log of all that the samples' likelihoods were divided by."""
    found, out, rising, log_rising = patterns.found, patterns.likelihood, patterns.rising, noise.log_rising
    tabulated, scale, product, level = 0, 0.0, 1.0, setting.level
    for pattern in range(patterns.extent[0]):
        ploidy, alt, other, repeats = found[pattern, 1], found[pattern, 2], found[pattern, 3], found[pattern, 4]
        amplified = ploidy - noise.silent[setting.scope]
        if alt + other:
            if ploidy != tabulated:
                _tabulate(noise, setting, amplified, patterns.extent[1], rising)
                tabulated = ploidy
            top = 1e-200
            for dosage in range(amplified + 1):
                top = max(top, rising[alt, 0, dosage] * rising[other, 1, dosage])
            shrink = (1 - OUTLIER) / top
            for dosage in range(amplified + 1):
                out[pattern, dosage] = rising[alt, 0, dosage] * rising[other, 1, dosage] * shrink + OUTLIER
            for dosage in range(amplified + 1, ploidy + 1):
                out[pattern, dosage] = OUTLIER
            scale += repeats * (log_rising[level, alt] + log_rising[level, other] - log_rising[level, alt + other])
        else:
            error = noise.call_error[level]
            top = _without_counts(observed.copies, observed.phred, row, found[pattern, 0], ploidy, error, out[pattern])
            if amplified < ploidy:
                _rescale_calls(ploidy, amplified, out[pattern])
        if repeats > 1:
            scale += repeats * math.log(top)
        else:
            product *= top
        if product < 1e-100:
            scale, product = scale + math.log(product), 1.0
    return scale + math.log(product)
