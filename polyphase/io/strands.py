"""SNVs whose alleles are given for the reference's bottom strand, as on arrays."""

from dataclasses import replace

import numpy as np

from polyphase.model import Array, Sites

_PAIRED = bytes.maketrans(b"ACGT", b"TGCA")
_COMPLEMENT = np.frombuffer(_PAIRED, np.uint8)
_CLEARLY = 3  # times as many sites of one kind as of the other


def complement(allele: str) -> str:
    """As the other strand reads."""
    return allele[::-1].translate(_PAIRED)


def bottom_strand(sites: Sites, bases: Array) -> Array:
    """bool (sites): the SNVs that have not the reference's base, but its complement.

    A/T or C/G with the reference's base for ALT may instead have REF and ALT exchanged. The other sites show which.
    """
    first, counts = sites.first_allele[:-1], np.diff(sites.first_allele)
    site = np.repeat(np.arange(len(sites)), counts)
    letter = sites.bases.take(sites.first_base[:-1], mode="clip")  # the last allele may have no base
    fits = np.bincount(site, np.isin(letter, list(b"ACGT")) & (np.diff(sites.first_base) == 1), len(sites)) == counts
    unlike = fits & np.isin(bases, list(b"ACGT")) & (letter[first] != bases)
    own, paired = (np.bincount(site, letter == held[site], len(sites)) > 0 for held in (bases, _COMPLEMENT[bases]))
    turned, exchanged = unlike & paired & ~own, unlike & own & ~paired
    if turned.sum() > _CLEARLY * exchanged.sum():
        turned |= unlike & (letter[first] == _COMPLEMENT[bases])
    return turned


def on_top_strand(sites: Sites, bases: Array) -> Sites:
    """`bases` has the reference's at each site. The alleles keep their numbers."""
    if not (turned := bottom_strand(sites, bases)).any():
        return sites
    within = np.repeat(turned, np.diff(sites.first_base[sites.first_allele]))
    return replace(sites, bases=np.where(within, _COMPLEMENT[sites.bases], sites.bases))
