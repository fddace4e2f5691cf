"""Why markers do not fit, in terms that a breeder can act on."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from polyphase.crosses.outputs.records import WrittenChunk
from polyphase.io.text.csv_files import table_text
from polyphase.linkage.contract import Families
from polyphase.linkage.placement import Placer
from polyphase.model import Array

REASON_COLUMNS = ("reason", "likelier_contig", "likelier_position")
_AT_ONCE = 500  # markers


class Reasons:
    def __init__(self, families: Families, copies: list[Array], points: pd.DataFrame) -> None:
        """`copies` has each chromosome's, and `points` is the whole map."""
        self._families, self._copies, self._points = families, copies, points
        self.moved = 0  # the markers so far that have a likelier place

    @cached_property
    def _placer(self) -> Placer:
        return Placer(self._families, np.concatenate(self._copies, axis=-1))

    def rows(self, chunk: WrittenChunk) -> bytes:
        """The chunk's rows of misfit_markers.csv."""
        if not chunk.misfits:
            return b""
        own, dosages = self._points[self._points.contig == chunk.contig], chunk.misfit_dosages
        at = own.index.to_numpy()[np.minimum(own.end.searchsorted(chunk.misfit_positions), len(own) - 1)]
        parts = [
            self._placer.places(dosages[n : n + _AT_ONCE], at[n : n + _AT_ONCE]) for n in range(0, len(at), _AT_ONCE)
        ]
        best, moved, follows_own = map(np.concatenate, zip(*parts, strict=True))
        self.moved += int(moved.sum())
        place = self._points.iloc[best].reset_index(drop=True)
        reason = np.select([moved, follows_own], ["elsewhere", "poor_calls"], "unlinked")
        columns = reason, place.contig.where(moved, ""), place.position.astype("Int64").where(moved)
        added = table_text(pd.DataFrame(dict(zip(REASON_COLUMNS, columns, strict=True))), header=False)
        return b"".join(b"%b,%b\n" % pair for pair in zip(chunk.misfits.splitlines(), added.splitlines(), strict=True))
