"""Give each marker its contig and position, from its input or from --map, and put the markers in order."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.reference import Reference
from polyphase.io.strands import bottom_strand, complement
from polyphase.model import Array, Sites
from polyphase.model.sites import take_sites
from polyphase.wording import listed

BASES_PER_CENTIMORGAN = 1_000_000  # of the positions that stand in where a map has no bases
_log = logging.getLogger("polyphase")


def place_markers(
    markers: pd.DataFrame, given: pd.DataFrame | None, contigs: Sequence[str]
) -> tuple[pd.DataFrame, bool]:
    """The markers that have a place, sorted, and whether their positions are real bases.

    `centimorgans` is NaN on a contig whose map is to be estimated. `contigs` come first, in their order.
    """
    placed = _by_names(markers) if given is None else _mapped(markers, given)
    in_bases = bool((placed.position > 0).any())
    placed = placed[placed.position > 0] if in_bases else placed[placed.centimorgans.notna()]
    if placed.empty:
        raise PolyphaseError("The markers have no positions; add --map with each one's chromosome and position")
    order = [*contigs, *sorted(set(placed.contig.unique()) - set(contigs), key=_natural)]
    place = (placed.position if in_bases else placed.centimorgans).to_numpy()
    placed = placed.iloc[np.lexsort([place, pd.Index(order).get_indexer(placed.contig)])]
    if not in_bases:
        _log.info("The markers have centimorgans only. Each position is a million times those.")
        stand_ins = (placed.centimorgans * BASES_PER_CENTIMORGAN).round().astype(np.int64) + 1
        placed = placed.assign(
            position=stand_ins.groupby(placed.contig).transform(lambda own: distinct(own.to_numpy()))
        )
    if given is None:  # a table's own centimorgans gave the order, and may be megabases for all we know
        return placed.assign(centimorgans=np.nan), in_bases
    return placed.assign(centimorgans=_along_map(placed, given) if in_bases else placed.centimorgans), in_bases


def distinct(position: Array) -> Array:
    """Sorted positions, each moved up just enough to lie past the one before."""
    steps = np.arange(len(position))
    return np.maximum.accumulate(position - steps) + steps


def _natural(contig: str) -> list[str | int]:
    """A key that puts chr2 before chr10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", contig))]


def _by_names(markers: pd.DataFrame) -> pd.DataFrame:
    """Where nothing else places any marker, names such as chr1_000194324 do."""
    if (markers.position > 0).any() or markers.centimorgans.notna().any():
        return markers
    parts = markers.marker.str.extract(r"(?i)^((?:chr|scaffold|contig)[\w.]*?|S\d+)[_:](\d{1,9})$")
    if 2 * parts[0].count() <= len(markers):
        return markers
    _log.info("The markers' places are taken from their names.")
    return markers.assign(contig=parts[0].fillna("").astype(object), position=parts[1].fillna("0").astype(np.int64))


def on_top_strand(placed: pd.DataFrame, reference: Reference) -> pd.Series:
    """The markers' alleles, with those of the reference's bottom strand turned round."""
    alleles = placed.alleles.copy()
    for contig, own in placed.groupby("contig", sort=False):
        # Most markers share a few spellings, so only those are parsed.
        spelling, texts = pd.factorize(own.alleles)
        kinds = Sites.from_alleles(str(contig), np.zeros(len(texts)), [text.split(",") for text in texts])
        bases = reference.bases_at(str(contig), own.position.to_numpy() - 1)
        turned = own.alleles[bottom_strand(take_sites(kinds, spelling), bases)]
        alleles[turned.index] = [",".join(map(complement, text.split(","))) for text in turned]
    return alleles


def _mapped(markers: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """The map's places for the markers that it names. The others keep theirs only if the map agrees with the inputs."""
    by_name = given[given.marker != ""].set_index("marker")
    named = markers[markers.marker.isin(by_name.index)]
    moved = named[["marker", "alleles"]].join(by_name[["contig", "position", "centimorgans"]], on="marker")
    if named.empty:
        if not ((given.position > 0) & given.centimorgans.notna() & given.contig.isin(markers.contig.unique())).any():
            raise PolyphaseError(
                f"The map's markers are {listed(given.marker.tolist(), 3)}, but the inputs' are "
                f"{listed(markers.marker[markers.marker != ''].tolist(), 3)}; make the names agree"
            )
        return markers.assign(centimorgans=np.nan)
    both = (named.position > 0) & ((moved.position > 0) | moved.centimorgans.notna())
    if both.any() and _agree(named[both], moved[both]):
        kept = markers.assign(centimorgans=moved.centimorgans)
        unplaced = moved.index[named.position == 0]
        kept.loc[unplaced, ["contig", "position"]] = moved.loc[unplaced, ["contig", "position"]]
        return kept
    return moved


def _agree(own: pd.DataFrame, mapped: pd.DataFrame) -> bool:
    """Whether a map has the markers' own bases or, if it has no bases, their own chromosomes and order."""
    if (mapped.position > 0).any():
        return bool(((own.contig == mapped.contig) & (own.position == mapped.position)).all())
    pairs = own.assign(group=mapped.contig, centimorgans=mapped.centimorgans).sort_values(["position", "centimorgans"])
    by_contig = pairs.groupby("contig")
    return bool((by_contig.group.nunique() == 1).all() and by_contig.centimorgans.is_monotonic_increasing.all())


def _along_map(placed: pd.DataFrame, given: pd.DataFrame) -> Array:
    """Every marker's centimorgans, between those of the map's points. A map that runs back is levelled out."""
    points = given if (given.position > 0).any() else placed
    points = points[(points.position > 0) & points.centimorgans.notna()]
    centimorgans, rows = np.full(len(placed), np.nan), placed.groupby("contig").indices
    for contig, own in points.groupby("contig"):
        curve = own.groupby("position").centimorgans.mean()
        if contig in rows and len(curve) > 1:
            values = curve.to_numpy() if curve.is_monotonic_increasing else _levelled(curve)
            centimorgans[rows[contig]] = np.interp(placed.position.to_numpy()[rows[contig]], curve.index, values)
    return centimorgans


def _levelled(curve: pd.Series) -> Array:
    """The nearest curve that never falls, after turning one that counts from the contig's other end."""
    from sklearn.isotonic import isotonic_regression

    values = curve.to_numpy()
    backwards = np.corrcoef(curve.index, values)[0, 1] < 0
    return isotonic_regression(values.max() - values if backwards else values)
