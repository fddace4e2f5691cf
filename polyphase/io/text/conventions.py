"""What a table's cells mean, where one cell cannot tell: `1|2` may be a diploid's phase, or three reads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from polyphase.io.text.cells import Cells, Form
from polyphase.model import Array

_STRAY = 0.001  # the share of pairs with a number above 2 that may be mistakes rather than counts of reads


@dataclass(frozen=True)
class Conventions:
    counted: Array  # bool (plants): its pairs of numbers are reads of REF and ALT
    weighed: Array  # bool (plants): its lists of one 1 among zeros are probabilities
    first_allele: int  # PolyOrigin numbers the two alleles 1 and 2
    shares: bool  # numbers are shares of the copies, from 0 to 1
    two_letters: bool  # letters are an array's A and B, not bases

    @classmethod
    def of(cls, blocks: Sequence[Cells], is_parent: Array) -> Conventions:
        def count(texts: Callable[[Cells], Array]) -> Array:
            return np.sum([block.count(texts(block)) for block in blocks], axis=0)

        pairs, deep = count(_is_pair), count(lambda own: _is_pair(own) & (own.values > 2).any(axis=1))
        zeros, twos = (count(lambda own, n=n: _is_list(own) & own.holds(n)) for n in (0, 2))  # type: ignore[misc]
        phased = is_parent & (deep == 0) & ((zeros == 0) | (twos == 0))
        counted = (deep.sum() > _STRAY * pairs.sum()) & ~phased & (pairs > 0)
        # No parent has an odd ploidy, and no plant has one ALT at every marker.
        only_sure = count(lambda own: _is_sure(own) & (own.size % 2 == 1)) == np.maximum(count(_is_list), 1)
        weighed = only_sure | (count(lambda own: own.form == Form.DECIMALS) > 0)
        numbers = np.concatenate([block.values[block.form == Form.NUMBER, 0] for block in blocks])
        return cls(
            counted,
            weighed,
            int(twos[~counted & ~weighed].sum() > zeros[~counted & ~weighed].sum()),
            bool((numbers % 1 > 0).any() and numbers.max() <= 1),
            any((block.holds(ord("B")) & (block.form == Form.LETTERS)).any() for block in blocks),
        )

    def are_counts(self, cells: Cells) -> Array:
        """bool (rows, plants), as are the next two."""
        return _is_pair(cells)[cells.codes] & self.counted

    def are_probabilities(self, cells: Cells) -> Array:
        return (cells.form == Form.DECIMALS)[cells.codes] | _is_sure(cells)[cells.codes] & self.weighed

    def are_genotypes(self, cells: Cells) -> Array:
        spelled = _is_list(cells) | (cells.form == Form.LETTERS)
        return spelled[cells.codes] & ~self.are_counts(cells) & ~self.are_probabilities(cells)

    def ploidies(self, cells: Cells) -> Array:
        """int8 (rows, plants): that which each cell spells out, or 0."""
        if cells.form.max(initial=0) <= Form.NUMBER:
            return np.zeros(cells.codes.shape, np.int8)
        size = cells.size.astype(np.int8)[cells.codes]
        return np.where(self.are_probabilities(cells), size - 1, size * self.are_genotypes(cells))


def _is_list(cells: Cells) -> Array:
    return cells.form == Form.WHOLE_NUMBERS


def _is_pair(cells: Cells) -> Array:
    return _is_list(cells) & (cells.size == 2)


def _is_sure(cells: Cells) -> Array:
    return _is_list(cells) & cells.barred & (cells.size > 2) & (cells.total == 1)
