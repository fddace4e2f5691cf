"""Notice that a VCF lacks many of the SNVs that the reads show, from a few short stretches of a few samples."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from polyphase.discovery import tuning
from polyphase.discovery.error_rates import count_score
from polyphase.discovery.pileup import PileUp, pile_up, position_of
from polyphase.discovery.tiles import Tile, read_together
from polyphase.io.reads.kernels.allele_patterns import CODE_OF_LETTER
from polyphase.io.reference import Reference
from polyphase.io.vcf.header import encode
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import Array, Sites
from polyphase.phasing.windows import Window
from polyphase.run.findings import Finding, warning
from polyphase.run.request import Inputs


class _Drawn(NamedTuple):
    draw: int  # the stretches with the lowest are used
    tile: Tile
    sites: Sites  # the VCF's, in and around it


class SiteSample:
    """A sample of the stretches in which a run has sites. It depends on the sites alone."""

    def __init__(self) -> None:
        self._stretches: list[_Drawn] = []

    def drawn_from(self, windows: Iterable[Window]) -> Iterator[Window]:
        """Pass the windows on, and keep some of their stretches."""
        for window in windows:
            sites, size = window.stretch.sites, tuning.SAMPLED_BASES
            # Beyond the core there may be sites of other windows.
            low = 0 if window.opens_contig else sites.position[window.start]
            high = sites.position[window.stop] if window.stop < len(sites) else sites.position[-1] + size
            for cell in np.unique(sites.position[window.core] // size).tolist():
                draw = zlib.crc32(encode(f"{cell} {sites.contig}"))
                if len(self._stretches) < tuning.SAMPLED_STRETCHES or draw < self._stretches[-1].draw:
                    edges = np.clip([cell * size, (cell + 1) * size], low, high)
                    stretch = _Drawn(draw, Tile(sites.contig, edges[:1], edges[1:]), sites)
                    self._stretches = sorted([*self._stretches, stretch], key=lambda one: one.draw)
                    del self._stretches[tuning.SAMPLED_STRETCHES :]
            yield window

    def warnings(self, found: Inputs, reference: Path, mapping_quality: int) -> Iterator[Finding]:
        samples = list(found.ploidies)[:: -(-len(found.ploidies) // tuning.SAMPLED_SAMPLES)]
        chosen = [{group: name for group, name in one.samples.items() if name in samples} for one in found.sources]
        groups = read_together([replace(one, samples=own) for one, own in zip(found.sources, chosen, strict=True)])
        fasta, shown, lacking = Reference(reference), 0, 0
        for _, tile, sites in (one for one in self._stretches if one.tile.contig in fasta.lengths):
            codes = CODE_OF_LETTER[fasta.fetch(tile.contig, tile.origin, tile.origin + tile.length)]
            piles = (one for group in groups for one in pile_up(group, tile, reference, mapping_quality, codes))
            clear = [_clear_snvs(pile, found.ploidies[sample]) for sample, pile in piles]
            position = np.unique(np.concatenate([sites.position[:0], *clear])) + tile.origin
            position = position[tile.holds(position) & SiteFilter(found.regions).inside(tile.contig, position)]
            shown, lacking = shown + len(position), lacking + int(np.count_nonzero(~_explained(position, sites)))
        if lacking >= max(tuning.LEAST_LACKING, tuning.MANY_LACKING * shown):
            yield warning(
                f"the VCF lacks {lacking:,} of the {shown:,} SNVs ({lacking / shown:.0%}) that the reads show "
                "clearly in a sample of the genome; add --add-variants to find and phase such sites."
            )


def _explained(position: Array, sites: Sites) -> Array:
    """Whether each position is in a site, or beside an indel, where aligners leave false mismatches."""
    slack = tuning.GAP_REACH * (np.diff(sites.first_base[sites.first_allele]) > sites.allele_counts)
    opened = np.searchsorted(np.sort(sites.position - slack), position, "right")
    return opened > np.searchsorted(np.sort(sites.end + slack), position, "right")


def _clear_snvs(pile: PileUp, ploidy: int) -> Array:
    """Their positions. Every mismatch counts towards the error rate, so that is never too low."""
    error = (pile.counts.sum() + 1) / (3 * np.diff(pile.edges) @ pile.depths[:-1] + 1000)
    keys, counts = pile.keys[pile.counts > 3], pile.counts[pile.counts > 3]
    depths = pile.depth_at(keys)
    clear = count_score(counts, depths, error, ploidy) > tuning.CLEAR_SCORE
    return position_of(keys[clear & (counts >= tuning.LEAST_SHARE / ploidy * depths)])
