"""Cells that spell out every copy, as `0/0/1/1`, `1|2|1|1`, `AAAB` or `AACC`, in terms of their marker's alleles."""

import numpy as np

from polyphase.io.strands import complement
from polyphase.io.text.cells import Cells, Form
from polyphase.io.text.conventions import Conventions
from polyphase.io.text.marker_maps import NO_BASES
from polyphase.model import MISSING, Array

_BASES = "ACGT"


def spelled_alleles(cells: Cells, conventions: Conventions, stated: list[str]) -> tuple[list[str], Array, Array]:
    """The markers' alleles; the int8 (markers, plants, copies) calls; and where a call has some third allele."""
    spelled, lettered = conventions.are_genotypes(cells), (cells.form == Form.LETTERS)[cells.codes]
    signs = np.nan_to_num(cells.values, nan=MISSING).clip(max=127).astype(np.int8)[cells.codes]
    pairs, alleles = np.tile(np.frombuffer(b"AB", np.int8), (len(stated), 1)), list(stated)
    if lettered.any() and not conventions.two_letters:
        seen = np.column_stack([((signs == ord(base)) & lettered[..., None]).sum(axis=(1, 2)) for base in _BASES])
        for marker in np.flatnonzero(seen.any(axis=1)).tolist():
            alleles[marker], letters = _pair(stated[marker], seen[marker].tolist())
            pairs[marker] = list(letters.encode())
    ref, alt = (np.where(lettered, pairs[:, n, None], conventions.first_allele + n)[..., None] for n in (0, 1))
    strays = spelled & ((signs != ref) & (signs != alt) & (signs != MISSING)).any(axis=2)
    known = (spelled & ~strays)[..., None] & (signs != MISSING)
    return alleles, np.where(known, signs == alt, np.int8(MISSING)), strays


def _pair(stated: str, seen: list[int]) -> tuple[str, str]:
    """A marker's alleles, and the letters that stand for them. N is an allele that no plant shows."""
    commonest = sorted(
        (base for base, count in zip(_BASES, seen, strict=True) if count), key=lambda base: -seen[_BASES.index(base)]
    )[:2]
    if stated != NO_BASES and len(letters := stated.replace(",", "")) == 2:
        for spelling in letters, "".join(map(complement, letters)):
            if set(commonest) <= set(spelling):
                return stated, spelling
    letters = "".join(sorted(commonest)).ljust(2, "N")
    return ",".join(letters), letters
