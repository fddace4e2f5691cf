"""How alike the samples' haplotypes are."""

from typing import NamedTuple

import numpy as np

from polyphase.model import Array
from polyphase.tables.frames import Catalogue, entries

MIN_RESOLVED = 0.25  # of the best sample's loci; a sample with fewer would only sit at the centre of the PCA


class Components(NamedTuple):
    used: Array  # the samples that are placed
    points: Array  # (used, 2)
    explained: Array  # each component's share of the variance


def resolved(catalogue: Catalogue) -> Array:
    """bool (loci, samples), over the loci at which anyone is resolved."""
    rows = [locus.resolved for locus in entries(catalogue) if locus.edits]
    return np.array(rows, bool).reshape(len(rows), len(catalogue.samples))


def sharing(catalogue: Catalogue) -> tuple[Array, Array]:
    """For each pair, the share of haplotypes in common, and the number of loci at which both are resolved.

    AABC and ABBD have A and B in common: one half. The share is of the lower ploidy, and NaN without a locus.
    """
    dosages, both = catalogue.dosage_array, resolved(catalogue).astype(np.float32)
    loci = both.T @ both
    common = np.zeros_like(loci)
    for copies in range(1, int(dosages.max(initial=0)) + 1):  # min(a, b) counts the n with a >= n and b >= n
        reached = (dosages[dosages.max(axis=1) >= copies] >= copies).astype(np.float32)
        common += reached.T @ reached
    return common / np.where(loci > 0, loci * np.minimum.outer(catalogue.ploidy, catalogue.ploidy), np.nan), loci


def similarity_order(shares: Array) -> Array:
    """An order that puts similar samples side by side."""
    from scipy.cluster.hierarchy import leaves_list, linkage
    from scipy.spatial.distance import squareform

    if len(shares) < 3:
        return np.arange(len(shares))
    return leaves_list(linkage(squareform(1 - np.nan_to_num(shares), checks=False), "average"))


def principal_components(catalogue: Catalogue) -> Components | None:
    """The first two components of the dosages; None if too little varies."""
    from sklearn.decomposition import PCA

    counts = resolved(catalogue).sum(axis=0)
    used = np.flatnonzero(counts >= max(MIN_RESOLVED * counts.max(initial=0), 1))
    known = catalogue.dosage_array[:, used] >= 0
    shares = np.where(known, catalogue.dosage_array[:, used], 0) / catalogue.ploidy[used].astype(np.float32)
    shares -= shares.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    shares *= known  # an unresolved call counts as the cohort's mean
    if len(used) < 3 or np.count_nonzero(np.abs(shares).max(axis=1) > 1e-6) < 2:
        return None
    model = PCA(2, copy=False, random_state=0)
    points = model.fit_transform(shares.T)
    # Missing calls pull a sample towards the centre. Dividing by the share of the loadings seen in it undoes that.
    seen = known.T.astype(np.float32) @ model.components_.T**2
    return Components(used, points / np.maximum(seen, MIN_RESOLVED), model.explained_variance_ratio_)
