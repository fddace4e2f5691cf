"""The panel's haplotypes at each chunk's rows, in the store."""

from __future__ import annotations

import numpy as np

from polyphase.counts.own_shares import OwnShares
from polyphase.counts.rows import Rows
from polyphase.errors import PolyphaseError
from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.collect import Collected
from polyphase.io.vcf.panel import Panel
from polyphase.model import Array, Sites
from polyphase.population.kernels.layout import SURE_ALLELE
from polyphase.population.panels import panel_rows

_CALLS = 1_000_000  # read at once
_FEW_SHARED = 0.05  # of the fewer markers: those of two assemblies meet only by chance
_ENOUGH = 50  # shared markers, to compare the alleles' frequencies


def store_panel(panel: Panel, evidence: Collected) -> int:
    """Save `panel-N` for each chunk, and check it against the plants' data. Returns how many rows it has."""
    found = []
    for number in (number for chunks in evidence.chunks.values() for number in chunks):
        chunk: MarkerChunk = evidence.store.load(f"chunk-{number}")
        if (haplotypes := evidence.store.get(f"panel-{number}")) is None:
            evidence.store.save(f"panel-{number}", haplotypes := _haplotypes(panel, chunk))
        share, variance = OwnShares.of(Rows.of(chunk.data, evidence.plants.ploidy, np.empty(0, int)).observed)
        found.append([_mean(share.T, np.isfinite(variance.T)), _mean(haplotypes, haplotypes >= 0) / SURE_ALLELE])
    ours, theirs = np.hstack(found)
    _check(panel.file.vcf.name, ours, theirs)
    return int(np.isfinite(theirs).sum())


def _haplotypes(panel: Panel, chunk: MarkerChunk) -> Array:
    size, parts = max(_CALLS // len(panel.file.samples), 1), []
    for markers in (slice(start, start + size) for start in range(0, len(chunk.data), size)):
        alleles = [text.split(",") for text in chunk.alleles[markers]]
        calls = panel.over(Sites.from_alleles(chunk.contig, chunk.position[markers] - 1, alleles))
        parts.append(panel_rows(calls, chunk.data.alleles[markers]))
    return np.hstack(parts)


def _mean(values: Array, known: Array) -> Array:
    return np.asarray(values.sum(axis=0, where=known) / np.where(known.any(axis=0), known.sum(axis=0), np.nan))


def _check(name: str, ours: Array, theirs: Array) -> None:
    """Each side's frequency of each row's allele, or NaN. The plants' reads are not among them."""
    shared, fewer = np.isfinite(ours + theirs), min(np.isfinite(ours).sum(), np.isfinite(theirs).sum())
    if np.isnan(theirs).all():
        raise PolyphaseError(f"The panel {name} has no site in the chosen regions; check them, and its contigs' names")
    if shared.sum() < _FEW_SHARED * fewer:
        raise PolyphaseError(
            f"The panel {name} shares {shared.sum():,} of {fewer:,} sites with the inputs, so it is of another "
            "assembly or other markers; give a panel with the inputs' contigs, positions and alleles"
        )
    ours, theirs = ours[shared] - 0.5, theirs[shared] - 0.5
    if len(ours) >= _ENOUGH and ours @ theirs < -0.5 * np.sqrt((ours @ ours) * (theirs @ theirs)):
        raise PolyphaseError(
            f"The alleles that are rare in the panel {name} are common in the inputs, so those count the other "
            "allele; give each marker's REF and ALT bases"
        )
