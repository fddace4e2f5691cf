"""The catalogue of a cohort's haplotypes, as arrays and data frames."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.model import Array
from polyphase.tables.locus import Locus

if TYPE_CHECKING:
    from polyphase.genes.frames import Genes


class Catalogue:
    """The haplotypes of each locus, and how many copies of them each sample carries. `haplotypes` makes one.

    Attributes:
        samples: The samples' names, in the VCF's order.
        ploidy: int64 (samples).
        genes: What the alleles of genes encode, if `haplotypes` was given an annotation; else None.
    """

    genes: Genes | None = None

    def __init__(self, samples: Sequence[str], ploidy: Array, entries: Sequence[Locus]) -> None:
        self.samples, self.ploidy, self._entries = list(samples), ploidy, list(entries)

    def __repr__(self) -> str:
        count = sum(len(locus.edits) for locus in self._entries)
        return f"<Catalogue of {count} haplotypes at {len(self._entries)} loci in {len(self.samples)} samples>"

    @cached_property
    def loci(self) -> pd.DataFrame:
        """A row per locus. Positions are 1-based and inclusive; `resolved`, `unphased` and `uncalled` count samples.

        A locus that has paralogue `flags` also has its `depth`, and the share of its reads that were `set_aside`.
        """
        columns = ["locus", "contig", "start", "end", "sites", "haplotypes", "resolved", "unphased", "uncalled"]
        columns += ["flags", "depth", "set_aside"]
        return pd.DataFrame(map(_locus_row, self._entries), columns=columns).set_index("locus")

    @cached_property
    def haplotypes(self) -> pd.DataFrame:
        """A row per haplotype, commonest first within its locus. `sequence` is missing without a reference."""
        columns = ["haplotype", "locus", "copies", "frequency", "carriers", "cluster", "differences", "sequence"]
        rows = [row for locus in self._entries for row in _haplotype_rows(locus)]
        return pd.DataFrame(rows, columns=columns).set_index("haplotype")

    @cached_property
    def dosage_array(self) -> Array:
        """int8 (haplotypes, samples): `dosages` as an array, with -1 where a sample is unresolved."""
        return np.concatenate([np.empty((0, len(self.samples)), np.int8), *(one.dosages() for one in self._entries)])

    @cached_property
    def dosages(self) -> pd.DataFrame:
        """Copies of each haplotype (row) in each sample (column); missing where a sample is unresolved."""
        columns = [pd.arrays.IntegerArray(column.copy(), column < 0) for column in self.dosage_array.T]
        frame = pd.DataFrame(dict(zip(self.samples, columns, strict=True)), index=self.markers.index)
        return frame.rename_axis(columns="sample")

    @cached_property
    def markers(self) -> pd.DataFrame:
        """Where each row of `dosages` lies: its locus, and that locus's contig and 1-based start."""
        regions = ((locus.region, locus.codes[marker]) for locus in self._entries for marker in locus.markers)
        rows = [(f"{region.name}_{code}", region.name, region.contig, region.start + 1) for region, code in regions]
        return pd.DataFrame(rows, columns=["haplotype", "locus", "contig", "position"]).set_index("haplotype")

    def calls(self, locus: str) -> pd.DataFrame:
        """Each sample's (row) haplotypes at a locus, in the order of its GT; missing where it is unresolved."""
        entry = entry_named(self, locus)
        names = np.array([*entry.names, None], object)[entry.clustered_calls]
        return pd.DataFrame(names, pd.Index(self.samples, name="sample"), range(1, names.shape[1] + 1))


def entries(catalogue: Catalogue) -> list[Locus]:
    """The loci in the form that our writers and plots use, which is not public."""
    return catalogue._entries


def entry_named(catalogue: Catalogue, name: str) -> Locus:
    for locus in entries(catalogue):
        if locus.region.name == name:
            return locus
    raise PolyphaseError(f"There is no locus {name!r}; the index of the catalogue's `loci` lists them")


def _locus_row(locus: Locus) -> tuple[object, ...]:
    region, resolved = locus.region, int(locus.resolved.sum())
    place = (region.name, region.contig, region.start + 1, region.end)
    outcomes = (resolved, len(locus.calls) - resolved - locus.uncalled, locus.uncalled)
    return (*place, locus.sites, len(locus.markers), *outcomes, " ".join(locus.flags), locus.depth, locus.set_aside)


def _haplotype_rows(locus: Locus) -> list[tuple[object, ...]]:
    names, copies, sequences = locus.names, locus.copies, locus.sequences
    ordered = np.sort(locus.calls, axis=1)
    carriers = np.bincount(ordered[np.diff(ordered, axis=1, prepend=-1) > 0], minlength=len(names))
    frequency = copies / max(copies.sum(), 1)
    return [
        (
            *(names[i], locus.region.name, copies[i], frequency[i], carriers[i], names[locus.cluster[i]]),
            *(" ".join(map(str, edits)), sequences[i] if sequences else None),
        )
        for i, edits in enumerate(locus.edits)
    ]
