"""A table as blocks of markers with their data, whatever its cells hold."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.evidence.genotypes import spelled_alleles
from polyphase.evidence.kernels.counts import MOST_READS
from polyphase.evidence.roster import Roster
from polyphase.evidence.sources import MarkerBlock, phased_parent
from polyphase.io.text.cells import BLOCK_CELLS, Cells, Form
from polyphase.io.text.marker_maps import NO_BASES
from polyphase.io.text.marker_tables import CallTable, CountTable
from polyphase.io.vcf.variants import SiteFilter
from polyphase.model import MISSING, Array
from polyphase.model.markers import Chunk

_MARKERS_TO_JUDGE = 50  # among so many, some plant nearly always has ALT on all its copies but one
_NO_CALL = (9, 99, 999)  # and the ploidy plus one, as in MAPpoly
_SPREAD = 0.3  # copies: a dosage of 1.5 is torn between two, and one of 1.1 is right 99 times in 100
_LEAST_CHANCE = 1e-3  # a probability that was rounded to 0 rules nothing out
_log = logging.getLogger("polyphase")


@dataclass(frozen=True)
class TableSource:
    table: CountTable | CallTable
    skipped: Counter[str] = field(default_factory=Counter)
    remarks: Counter[str] = field(default_factory=Counter)

    @property
    def name(self) -> str:
        return str(self.table.path)

    @property
    def samples(self) -> list[str]:
        return self.table.samples + self.table.strangers

    @property
    def ploidies(self) -> Mapping[str, int]:
        return self.table.ploidies

    @property
    def tells_ref(self) -> bool:
        """Whether it says which allele it counts."""
        table = self.table
        if isinstance(table, CountTable) or table.counts_ref or (table.markers.alleles != NO_BASES).any():
            return True
        return not table.conventions.two_letters and any(Form.LETTERS in cells.form for cells in table.blocks)

    def blocks(self, plants: Roster, wanted: SiteFilter) -> Iterator[MarkerBlock]:
        number = pd.Index(plants.names).get_indexer(self.table.samples)
        columns = np.flatnonzero(number >= 0)
        if isinstance(self.table, CountTable):
            self.skipped["without a row for each allele"] += self.table.unpaired
            return _count_blocks(self.table, columns, number[columns])
        return self._call_blocks(self.table, plants, columns, number[columns])

    def _call_blocks(self, table: CallTable, plants: Roster, columns: Array, samples: Array) -> Iterator[MarkerBlock]:
        start, highest, ploidy = 0, 0, plants.ploidy[samples]
        for cells in table.blocks:
            markers = table.markers.iloc[start : (start := start + len(cells.codes))]
            block = _Calls(self, table, cells, markers, columns, ploidy).block(samples, plants.phased)
            if block.data.copies is not None:
                highest = max(highest, block.data.copies[not table.counts_ref :: 2].max(initial=0))
            yield block
        self.remarks["markers count REF, as DArT's dose report does, and were turned round"] += start * table.counts_ref
        if start >= _MARKERS_TO_JUDGE and len(ploidy) and 0 < highest < ploidy.min() - 1:
            _log.warning(
                "Warning: no dosage in %s is above %d. Is the ploidy really %d?", self.name, highest, ploidy.min()
            )


def _count_blocks(table: CountTable, columns: Array, samples: Array) -> Iterator[MarkerBlock]:
    size = max(1, BLOCK_CELLS // max(1, len(columns)))
    for start in range(0, len(table.markers), size):
        reads = np.array(table.counts[start : start + size])[:, :, columns]
        yield MarkerBlock(
            table.markers.iloc[start : start + size], samples, Chunk(0, np.full(len(reads), 2), _rows(_capped(reads)))
        )


def _capped(reads: Array) -> Array:
    """(markers, 2, samples). Deeper calls keep their shares."""
    return (reads * (MOST_READS / reads.max(axis=1, keepdims=True, initial=MOST_READS))).astype(np.uint16)


def _rows(by_allele: Array) -> Array:
    return by_allele.reshape(2 * len(by_allele), *by_allele.shape[2:])


@dataclass(frozen=True)
class _Calls:
    """One block of a table's cells, for the plants that are wanted."""

    source: TableSource
    table: CallTable
    cells: Cells
    markers: pd.DataFrame
    columns: Array
    ploidy: Array  # int64 (columns)

    def block(self, samples: Array, parents: Array) -> MarkerBlock:
        number, markers, counts, phased = self._numbers(), self.markers, None, {}
        alt = np.where(number % 1 == 0, number, MISSING).astype(np.int8)
        chances = self._chances(number)
        if self.cells.form.max(initial=0) > Form.NUMBER:
            counts = self._counts()
            alleles, haplotypes = self._genotypes()
            markers, called = markers.assign(alleles=alleles), haplotypes[..., 0] >= 0
            alt[called] = (haplotypes[called] == 1).sum(axis=1)
            barred = self.cells.barred[self._codes] & called
            for column in np.flatnonzero(np.isin(samples, parents) & barred.any(axis=0)).tolist():
                own = np.where(barred[:, column, None], haplotypes[:, column, : self.ploidy[column]], np.int8(MISSING))
                phased[int(samples[column])] = phased_parent(own, np.zeros(len(own), np.int64))
        samples, kept, alt = _agreed(samples, alt)
        ref = np.where(alt < 0, alt, self.ploidy[kept].astype(np.int8) - alt)
        copies = _rows(np.stack([alt, ref] if self.table.counts_ref else [ref, alt], axis=1))
        counts, likelihoods = (None if own is None else _rows(own[:, :, kept]) for own in (counts, chances))
        return MarkerBlock(markers, samples, Chunk(0, np.full(len(alt), 2), counts, copies, likelihoods, phased=phased))

    @property
    def _codes(self) -> Array:
        return self.cells.codes[:, self.columns]

    def _numbers(self) -> Array:
        """float32 (markers, columns): the plain dosages, and NaN."""
        number = np.where(self.cells.form == Form.NUMBER, self.cells.values[:, 0], np.nan)[self._codes]
        if self.table.conventions.shares:
            return number * self.ploidy
        high = number >= self.ploidy + 0.5
        if high.any():
            coded = high & (np.isin(number, [*_NO_CALL, self.ploidy.max() + 1]) | (number == self.ploidy + 1))
            for marker, column in np.argwhere(high & ~coded)[:1]:
                place = f"{self.table.samples[self.columns[column]]!r} has the dosage {number[marker, column]:g}"
                raise PolyphaseError(
                    f"{self.source.name}: {place} at {self.markers.marker.iloc[marker]!r}, above its ploidy of "
                    f"{self.ploidy[column]}; check --ploidy, and write a missing call as NA"
                )
            self.source.remarks["calls have a code above the ploidy, and are taken for missing"] += int(coded.sum())
            number[coded] = np.nan
        return number

    def _chances(self, number: Array) -> Array | None:
        """uint8 (markers, 2, columns, dosages): probabilities and fractional dosages, as `Chunk.likelihoods`."""
        fractional, listed = number % 1 > 0, self.table.conventions.are_probabilities(self.cells)[:, self.columns]
        if not (fractional.any() or listed.any()):
            return None
        dosages = np.arange(self.ploidy.max() + 1)
        chances = np.ones((*number.shape, len(dosages)), np.float32)
        chances[fractional] = np.exp(-0.5 * ((number[fractional, None] - dosages) / _SPREAD) ** 2)
        given = np.nan_to_num(self.cells.values[self._codes[listed], : len(dosages)])
        chances[listed] = np.pad(given, ((0, 0), (0, len(dosages) - given.shape[1])))
        shares = np.maximum(chances / chances.max(axis=2, keepdims=True), _LEAST_CHANCE)
        alt = np.rint(-10 * np.log10(shares)).astype(np.uint8)
        ref = np.take_along_axis(alt, (self.ploidy[:, None] - dosages)[None] % len(dosages), axis=2)
        return np.stack([alt, ref] if self.table.counts_ref else [ref, alt], axis=1)

    def _counts(self) -> Array | None:
        counted = self.table.conventions.are_counts(self.cells)[:, self.columns]
        if not counted.any():
            return None
        return _capped(np.where(counted[..., None], self.cells.values[:, :2][self._codes], 0).transpose(0, 2, 1))

    def _genotypes(self) -> tuple[pd.Series, Array]:
        alleles, haplotypes, strays = spelled_alleles(self.cells, self.table.conventions, self.markers.alleles.tolist())
        self.source.remarks["calls have a third allele, and are taken for missing"] += int(
            strays[:, self.columns].sum()
        )
        return pd.Series(alleles, self.markers.index, object), haplotypes[:, self.columns]


def _agreed(samples: Array, alt: Array) -> tuple[Array, Array, Array]:
    """The plants, each one's first column, and its dosages. One in two wells has the calls on which they agree."""
    plants, first, own = np.unique(samples, return_index=True, return_inverse=True)
    agreed = alt[:, first]
    for plant in np.flatnonzero(np.bincount(own) > 1).tolist():
        wells = alt[:, own == plant]
        highest = wells.max(axis=1)
        agreed[:, plant] = np.where(((wells < 0) | (wells == highest[:, None])).all(axis=1), highest, MISSING)
    return plants, first, agreed
