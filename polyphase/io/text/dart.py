"""DArT's reports of read counts: a row for each allele of a marker, and a column for each well."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.errors import PolyphaseError
from polyphase.io.text.cells import parse_cells
from polyphase.io.text.delimited import BLANKS, Row, heading
from polyphase.model import Array

_ALLELE = re.compile(r"(.+)\|(Ref|Alt|Other)(Match)?(_\w+)?", re.IGNORECASE)


def has_counts(header: Row) -> bool:
    words = set(map(heading, header.cells))
    return "alleleid" in words or {"markername", "allelesequence", "variant"} <= words


def has_doses(header: Row) -> bool:
    """Whether it is the dose report, which counts copies of REF."""
    return {"avgcountref", "avgcountsnp"} <= set(map(heading, header.cells)) and not has_counts(header)


def read_counts(
    path: Path, header: Row, blocks: Iterable[list[Row]], wells: dict[int, str]
) -> tuple[dict[str, Array], int]:
    """Each marker's int32 (2, plants) reads of REF and ALT; and the number of markers that lack a row for one.

    The plants are in the order of their first wells. One that was run in two wells gets the sum of their reads.
    """
    words, found = list(map(heading, header.cells)), dict[str, dict[bool, Array]]()
    plant, plants = pd.factorize(np.array(list(wells.values()), object))
    for rows in blocks:
        codes, values = parse_cells(path, rows, list(wells), _parse_count)
        for row, reads in zip(rows, np.array(values, np.int64)[codes], strict=True):
            marker, allele = _allele_of(path, row, words)
            if allele != "other":
                own, summed = found.setdefault(marker, {}), np.bincount(plant, reads, len(plants))
                own[allele == "alt"] = np.minimum(own.get(allele == "alt", 0) + summed, 2**31 - 1).astype(np.int32)
    paired = [marker for marker, own in found.items() if len(own) == 2]
    if not paired:
        marker, own = next(iter(found.items()), ("MARKER", {}))
        raise PolyphaseError(
            f"{path} has no row {marker}|{'Alt' if False in own else 'Ref'}; "
            "give the whole report, with both alleles of a marker"
        )
    counts = {
        marker: np.stack([own[False], own[True]]) for marker, own in zip(paired, map(found.pop, paired), strict=True)
    }
    return counts, len(found)


def _allele_of(path: Path, row: Row, words: list[str]) -> tuple[str, str]:
    if "alleleid" not in words:  # only ALT's row names a variant
        is_ref = row.cell(words.index("variant")).casefold() in BLANKS
        return row.cell(words.index("markername")), "ref" if is_ref else "alt"
    if match := _ALLELE.fullmatch(name := row.cell(words.index("alleleid"))):
        return match[1], match[2].casefold()
    raise PolyphaseError(
        f"{path}, line {row.line}: {name[:60]!r} does not end in |Ref or |Alt; give DArTag's report of allele counts"
    )


def _parse_count(cell: str) -> int:
    if cell.casefold() in BLANKS:
        return 0
    if number := re.fullmatch(r"(\d{1,9})([.,]00?)?", re.sub(r"[, '](?=\d{3}$)", "", cell)):
        return int(number[1])
    raise ValueError(f"{cell[:40]!r} is not a count of reads; give a whole number")
