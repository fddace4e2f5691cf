"""Join phased blocks across a cohort without reads. Each block is only ever reordered as a whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polyphase.cohort.members import Cohort
from polyphase.cohort.mosaic import infer
from polyphase.cohort.segments import Segments
from polyphase.errors import PolyphaseError
from polyphase.model import MISSING, Array, Phasing, Sites, Status, heterozygous, name_sets, offsets_of, random_stream
from polyphase.model.absence import AbsentAllele
from polyphase.model.ragged import spans
from polyphase.model.sites import ABSENT
from polyphase.options import STITCH_METHODS, Options
from polyphase.poly_harsh.confidence import cautious
from polyphase.poly_harsh.kernels.alternatives import COHORT
from polyphase.poly_harsh.kernels.columns import Model, pack, unpack
from polyphase.poly_harsh.kernels.cuts import join
from polyphase.poly_harsh.kernels.layout import WeightedReads, lay_out
from polyphase.poly_harsh.matching import differing_pairs
from polyphase.poly_harsh.posterior import Posterior
from polyphase.poly_harsh.tuning import LEAST_ERROR

# A block's haplotypes stand in as reads, with an error rate, weight and dosage cost that no cohort can overrule.
_ERROR, _WEIGHT, _CALL_COST = 1e-5, 4.0, 60.0


def stitch_blocks(
    sites: Sites, cohort: Sequence[Phasing], options: Options, panel: Sequence[Phasing] = ()
) -> list[Phasing]:
    """The cohort with its blocks joined. An unphased heterozygous call is a block of one."""
    deleted = np.any([(sample.haplotypes == ABSENT).any(axis=1) for sample in (*cohort, *panel)], axis=0)
    if deleted.any():
        absent = AbsentAllele(sites, deleted)
        cohort, panel = ([absent.encode(sample) for sample in samples] for samples in (cohort, panel))
        return [absent.decode(sample) for sample in stitch_blocks(absent.sites, cohort, options, panel)]
    if options.method == "lsh-2018":
        from polyphase.published import lsh_2018

        return lsh_2018.stitch_blocks(sites, cohort, options)
    if options.method not in (None, *STITCH_METHODS):
        raise PolyphaseError(f"--method {options.method} needs reads; choose from {', '.join(STITCH_METHODS)}")
    if len(sites) == 0 or (len(cohort) < 2 and not panel):
        return list(cohort)
    known = [(sample.haplotypes >= 0).all(axis=1) & (sample.status != Status.CONTRADICTED) for sample in cohort]
    blocks = [_blocks(sample, usable) for sample, usable in zip(cohort, known, strict=True)]
    posteriors = [_as_reads(sites, *sample) for sample in zip(cohort, known, blocks, strict=True)]
    known_haplotypes, segments = panel_haplotypes(sites, panel), Segments([len(sites)])
    together = Cohort(posteriors, known, [()] * len(cohort), known_haplotypes, sites.position, segments)
    states = infer(together, random_stream(options.seed, (sites.contig, sites.position[0])))
    return [
        _joined(sample, *members, posterior, columns, 1 - options.confidence) if len(members[0]) else sample
        for sample, members, (posterior, columns) in zip(cohort, blocks, states, strict=True)
    ]


def panel_haplotypes(sites: Sites, panel: Sequence[Phasing]) -> Array:
    """int8 (sites, haplotypes). An unphased heterozygous call shows no haplotype."""
    parts = []
    for sample in panel:
        unphased = heterozygous(sample.haplotypes) & (sample.phase_set < 0)
        parts.append(np.where(unphased[:, None], np.int8(MISSING), sample.haplotypes))
    return np.hstack([np.empty((len(sites), 0), np.int8), *parts])


def _blocks(sample: Phasing, usable: Array) -> tuple[Array, Array]:
    """The heterozygous sites, block by block in order of first site, and the blocks' offsets."""
    mixed = np.flatnonzero(heterozygous(sample.haplotypes) & usable)
    labels = np.where(sample.phase_set[mixed] >= 0, sample.phase_set[mixed], -1 - mixed)
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return mixed[np.argsort(first[inverse], kind="stable")], offsets_of(np.bincount(inverse)[np.argsort(first)])


def _as_reads(sites: Sites, sample: Phasing, known: Array, blocks: tuple[Array, Array]) -> Posterior:
    members, offsets = blocks
    long = np.diff(offsets) > 1
    sizes = np.repeat(np.diff(offsets)[long], sample.ploidy)
    site = members[spans(np.repeat(offsets[:-1][long], sample.ploidy), sizes)].astype(np.int32)
    allele = sample.haplotypes[site, np.repeat(np.arange(len(sizes)) % sample.ploidy, sizes)]
    errors, weights = np.full(len(site), _ERROR, np.float32), np.full(len(sizes), _WEIGHT, np.float32)
    called = np.where(known, pack(sample.haplotypes), -1)
    reads = WeightedReads(offsets_of(sizes), site, allele, errors, weights, np.zeros_like(weights))
    layout, _ = lay_out(reads, sites.allele_counts, called, np.empty((len(sites), 0), np.float32))
    return Posterior(layout, Model(sample.ploidy, _ERROR, _ERROR, _CALL_COST))


def _reorder_blocks(haplotypes: Array, target: Array, offsets: Array) -> Array:
    """Each block's haplotypes in the order that is most like the target's."""
    from scipy.optimize import linear_sum_assignment

    distances = np.add.reduceat(target[:, :, None] != haplotypes[:, None, :], offsets[:-1], dtype=np.int32)
    orders = np.array([linear_sum_assignment(distance)[1] for distance in distances])
    return np.take_along_axis(haplotypes, np.repeat(orders, np.diff(offsets), axis=0), axis=1)


def _weigh_joins(
    posterior: Posterior, columns: Array, members: Array, offsets: Array, risk: float
) -> tuple[Array, Array]:
    """Each block's phase set and the chance that its join is wrong, by the cohort alone."""
    alternatives = posterior.alternatives(columns)
    places = np.where(differing_pairs(columns[members], posterior.model.ploidy), members[:, None], len(columns))
    first = np.minimum.reduceat(places, offsets[:-1])  # where in each block two haplotypes first differ
    switch = np.take_along_axis(alternatives.switch[:, :, COHORT], np.minimum(first, len(columns) - 1), axis=0)
    flip = np.add.reduceat(alternatives.flip[members, :, COHORT], offsets[:-1])
    differs, switch, flip = (
        np.ascontiguousarray(table) for table in (first < len(columns), cautious(switch), cautious(flip))
    )
    return join(differs, switch, flip, members[offsets[:-1]], members[offsets[1:] - 1], risk)


def _joined(
    sample: Phasing, members: Array, offsets: Array, posterior: Posterior, columns: Array, risk: float
) -> Phasing:
    haplotypes, link_error = sample.haplotypes.copy(), sample.link_error.copy()
    haplotypes[members] = _reorder_blocks(haplotypes[members], unpack(columns[members], sample.ploidy), offsets)
    columns[members] = pack(haplotypes[members])
    sets, errors = _weigh_joins(posterior, columns, members, offsets, risk)
    labels = np.full(len(sample), MISSING)
    labels[members] = np.repeat(sets, np.diff(offsets))
    link_error[members[offsets[:-1]]] = np.maximum(errors, LEAST_ERROR)
    phase_set = name_sets(labels)
    haplotypes[phase_set < 0] = sample.haplotypes[phase_set < 0]
    status = np.where(phase_set >= 0, np.uint8(Status.PHASED), sample.status)
    return replace(sample, haplotypes=haplotypes, phase_set=phase_set, status=status, link_error=link_error)
