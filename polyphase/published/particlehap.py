"""ParticleHap (Ahn and Vikalo 2015): a diploid's genotypes and phase together, by a deterministic particle filter."""

from functools import partial
from itertools import pairwise

import numpy as np

from polyphase.model import Array, Block, PhasedBlock, ReadMatrix, heterozygous, offsets_of
from polyphase.model.settling import undecided
from polyphase.options import Options
from polyphase.published.biallelic import allele_depths, linking_reads, require_diploid
from polyphase.published.kernels.particlehap import Pileup, assign_slots, filter_particles
from polyphase.settings import settings_of
from polyphase.snp_graph.blocks import components

_MOST_ALLELES = 3  # at a site, when the second commonest is tied


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """With distrusted genotypes a site's alleles come from its reads; otherwise only their order is open."""
    require_diploid(block, "particlehap")
    settings = settings_of("particlehap", options.settings)
    particles = int(settings["particles"]) or particle_count(len(block))
    reads, allowed = block.reads, candidate_alleles(block, options.distrust_genotypes)
    run = partial(run_filter, reads, allowed, options.distrust_genotypes, particles, settings["error"])
    haplotypes = merge_runs(reads, *run(1), *run(-1))
    covered = np.bincount(reads.site, minlength=len(block)) > 0
    answer = undecided(block.genotypes)
    answer.haplotypes[covered] = haplotypes[covered]
    linking = heterozygous(haplotypes)[reads.site] & (haplotypes[reads.site] == reads.allele[:, None]).any(axis=1)
    answer.phase_set[:] = components(linking_reads(reads, linking), len(block))
    return answer


def particle_count(sites: int) -> int:
    """The paper's: 12 for short blocks, 50 from 100 sites, and half the sites between; never fewer than 12."""
    return min(max(12, sites // 2), 50)


def candidate_alleles(block: Block, distrust: bool) -> Array:
    """bool (sites, alleles): the called pair, or the two that the reads show most, and a third that ties."""
    depths = allele_depths(block)
    if not distrust:
        return (np.arange(depths.shape[1]) == block.genotypes[:, :, None]).any(axis=1)
    rank = np.argsort(np.argsort(-depths, axis=1, kind="stable"), axis=1)
    return (rank == 0) | ((rank < _MOST_ALLELES) & (depths >= np.sort(depths)[:, -2:-1].clip(min=1)))


def run_filter(
    reads: ReadMatrix, allowed: Array, homozygous: bool, particles: int, error: float, way: int
) -> tuple[Array, Array]:
    """The best pair of haplotypes from left to right (`way` 1) or back (-1), and each site's log weight in it."""
    sites, kept = len(allowed), np.flatnonzero(allowed[reads.site, reads.allele])
    kept = kept[np.argsort(way * reads.site[kept], kind="stable")]
    read, closes = reads.read[kept], np.zeros(len(kept), bool)
    closes[-1 - np.unique(read[::-1], return_index=True)[1]] = True
    offsets = offsets_of(np.bincount(reads.site[kept], minlength=sites)[::way])
    slot = assign_slots(offsets, read, closes, len(reads))
    pileup = Pileup(offsets, slot, closes, reads.allele[kept], *_states(allowed[::way], homozygous))
    logs = np.log([1 - error, error / 3, (1 - error + error / 3) / 2])
    path, gains = filter_particles(pileup, int(slot.max(initial=0)) + 1, allowed.shape[1], particles, logs)
    return pileup.states[path[::way]], gains[::way]


def _states(allowed: Array, homozygous: bool) -> tuple[Array, Array, Array]:
    """Each site's ordered pairs. Every genotype has the same prior, which a heterozygote's two orders share."""
    pairs = allowed[:, :, None] & allowed[:, None, :]
    if not homozygous:
        pairs &= ~np.eye(allowed.shape[1], dtype=bool) | (allowed.sum(axis=1) == 1)[:, None, None]
    _, first, second = np.nonzero(pairs)
    states = np.stack([first, second], axis=1).astype(np.int8)
    return offsets_of(pairs.sum(axis=(1, 2))), states, np.where(first == second, 0, np.log(0.5))


def merge_runs(reads: ReadMatrix, forward: Array, weights: Array, backward: Array, back_weights: Array) -> Array:
    """Where the two runs differ, a lone site goes to the greater weight and a stretch to the lower MEC."""
    backward = min(backward, backward[:, ::-1], key=lambda order: (order != forward).sum())
    differs = (forward != backward).any(axis=1)
    informative = np.flatnonzero(differs | heterozygous(forward))  # a homozygous site does not end a switch
    edges = np.flatnonzero(np.diff(differs[informative], prepend=False, append=False)).tolist()
    merged, by_site = forward.copy(), np.argsort(reads.site, kind="stable")
    first, read = offsets_of(np.bincount(reads.site, minlength=len(forward))), reads.read
    for start, end in list(pairwise(edges))[::2]:
        low, high = informative[start], informative[end - 1] + 1
        other = merged.copy()
        other[low:high] = backward[low:high]
        if end - start == 1:
            better = back_weights[low] > weights[low]
        else:
            touched = reads.take(np.unique(read[by_site[first[low] : first[high]]]))
            better = _mec(touched, other) < _mec(touched, merged)
        merged = other if better else merged
    return merged


def _mec(reads: ReadMatrix, haplotypes: Array) -> int:
    wrong = (haplotypes[reads.site] != reads.allele[:, None]).astype(np.int64)
    return int(np.add.reduceat(wrong, reads.offsets[:-1]).min(axis=1).sum())
