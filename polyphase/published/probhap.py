"""ProbHap (Kuleshov 2014): the exact maximum-likelihood haplotype of a diploid, pruned by three confidence scores."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from math import isnan, isqrt

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.model import MISSING, Array, Block, PhasedBlock, ReadMatrix, offsets_of, spans
from polyphase.options import Options
from polyphase.published.biallelic import by_component, diploid_answer, phase_diploid, require_diploid
from polyphase.published.depth import ERROR, merge_labels, merge_reads, read_spans, spanning, thin
from polyphase.published.kernels.probhap import Columns, Sweep, decode, pass_backward, pass_forward
from polyphase.settings import settings_of

LOG_ODDS = np.log((1 - ERROR) / ERROR)
_SEGMENT_STATES = 1 << 22  # messages are kept whole up to this size, and beyond it recomputed from checkpoints
_MAX_STATES = 1 << 28  # 2 GiB


def phase_block(block: Block, options: Options, rng: np.random.Generator, method: str = "probhap") -> PhasedBlock:
    """The answer's link, phase and dosage errors are 1 minus the transition, posterior and emission scores.

    `probhap` weighs each allele by its quality. `exact-mec` gives every mismatch the same factor of exp(-1), so that
    the likeliest haplotype is the one of minimum error correction.
    """
    require_diploid(block, method)
    settings = settings_of(method, options.settings)
    if isnan(settings["transition"]):
        settings["transition"] = options.confidence
    return phase_diploid(block, options, partial(_reduce_and_solve, settings=settings, weighted=method == "probhap"))


def _reduce_and_solve(reads: ReadMatrix, sites: int, settings: dict[str, float], weighted: bool) -> PhasedBlock:
    limit, odds = int(settings["depth"]), LOG_ODDS if weighted else np.arange(len(LOG_ODDS), dtype=float)
    label = merge_labels(reads, sites, limit, settings["merge"])
    if not weighted:
        reads = replace(reads, quality=np.ones_like(reads.quality))
    fewer = thin(merge_reads(reads, label, sites)[0] if (label != np.arange(len(reads))).any() else reads, sites, limit)
    return by_component(fewer, sites, partial(_solve, odds=odds, settings=settings))


def _solve(reads: ReadMatrix, sites: int, odds: Array, settings: dict[str, float]) -> PhasedBlock:
    columns = tabulate(reads, sites, odds)
    haplotype, tied = best_haplotype(columns), np.zeros(sites, bool)
    wrong = _mismatches(reads, haplotype, odds)
    if settings["postprocess"]:
        margin = np.bincount(reads.site, np.where(wrong, -1, 1), sites)
        haplotype, tied, wrong = haplotype ^ (margin < 0), margin == 0, wrong ^ (margin < 0)[reads.site]
    weight = odds[reads.quality]
    emission = np.exp(-np.bincount(reads.site, np.logaddexp(0, np.where(wrong, weight, -weight)), sites))
    dropped = tied | (emission < settings["emission"])
    transition, posterior = link_scores(columns, haplotype, dropped, settings["transition"])
    answer = diploid_answer(haplotype, ~dropped & (transition < settings["transition"]))
    answer.phase_set[dropped | (posterior < settings["posterior"])] = MISSING
    answer.link_error[1:], answer.phase_error[:] = 1 - transition[1:], 1 - posterior
    answer.dosage_error[:] = 1 - emission
    return answer


def _mismatches(reads: ReadMatrix, haplotype: Array, odds: Array) -> Array:
    """bool (observations): whether each differs from the haplotype that its read fits better."""
    differs, read = reads.allele != haplotype[reads.site], reads.read
    return differs ^ (np.bincount(read, np.where(differs, 1, -1) * odds[reads.quality]) > 0)[read]


def tabulate(reads: ReadMatrix, sites: int, odds: Array) -> Columns:
    """The reads by site. `odds` gives, for each quality, the log odds that an allele is right."""
    start, end = read_spans(reads)
    site, first = spans(start, end - start), offsets_of(end - start)
    weight, stays = np.zeros(len(site)), np.ones(len(site), bool)
    weight[(first[:-1] - start)[reads.read] + reads.site] = np.where(reads.allele, -1, 1) * odds[reads.quality]
    stays[first[1:] - 1] = False
    order = np.argsort(site, kind="stable")
    one = 1 / (1 + np.exp(weight[order].clip(-LOG_ODDS[-1], LOG_ODDS[-1])))
    return Columns(offsets_of(spanning(reads, sites)), weight[order], 1 - one, one, stays[order])


def best_haplotype(columns: Columns) -> Array:
    """int8 (sites): the haplotype of the likeliest joint assignment of alleles and reads, starting with 0."""
    haplotype, state = np.empty(len(columns.offsets) - 1, np.int8), 0
    for first, at, messages in _messages(columns, maximise=True):
        state = decode(columns, first, at, messages, state, haplotype)
    return haplotype ^ haplotype[0]


def link_scores(columns: Columns, haplotype: Array, dropped: Array, cut: float) -> Array:
    """(2, sites): the chance that each site is right relative to the site before, and to the first of its phase set.

    Sites that are `dropped` are passed over, and a new set starts wherever the former chance is below `cut`.
    """
    scores, behind = np.empty((2, len(haplotype))), np.ones((2, 1 << np.diff(columns.offsets).max()))
    sweep = Sweep(haplotype, dropped, int(dropped.argmin()), float(cut), behind, *scores)
    for first, at, messages in _messages(columns, maximise=False):
        pass_forward(columns, first, at, messages, sweep)
    return scores.clip(0, 1)


def _messages(columns: Columns, maximise: bool) -> Iterator[tuple[int, Array, Array]]:
    """From left to right, each segment's first site, and the offsets and values of its messages from the right."""
    at = offsets_of(1 << np.append(0, np.diff(offsets_of(columns.stays)[columns.offsets])))
    segments = _segments(at)

    def fill(first: int, end: int, last: Array) -> tuple[int, Array, Array]:
        within = at[first : end + 2] - at[first]
        messages = np.empty(within[-1])
        messages[within[-2] :] = last
        pass_backward(columns, first, within, messages, maximise)
        return first, within, messages

    checkpoints = [np.array([0.0 if maximise else 1.0])]
    for first, end in reversed(segments[1:]):
        _, within, messages = fill(first, end, checkpoints[-1])
        checkpoints.append(messages[: within[1]].copy())
    for first, end in segments:
        yield fill(first, end, checkpoints.pop())


def _segments(at: Array) -> list[tuple[int, int]]:
    """Runs of sites whose messages take about as much room as the checkpoints between them; refused if too large."""
    states = max(_SEGMENT_STATES, isqrt(int(at[-1]) * int(np.diff(at).max())))
    if 3 * states > _MAX_STATES:
        raise PolyphaseError(
            f"a block of {len(at) - 2:,} sites needs {24 * states / 2**30:.1f} GiB at this depth; lower --set depth"
        )
    starts = np.flatnonzero(np.diff(at[:-2] // states, prepend=-1))
    return list(pairwise([*starts.tolist(), len(at) - 2]))
