"""Write calls back into the records that they came from. All else stays as it was, byte for byte."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from polyphase.io.vcf.calls import REASONS, SampleColumns
from polyphase.io.vcf.fields import ADDED
from polyphase.io.vcf.kernels import vcf_lines as lines, vcf_write
from polyphase.io.vcf.kernels.vcf_calls import CN, DS, FIELDS, GP, GQ, GT, LQ, OGT, PL, PQ, PS, RPS, UR, count_alleles
from polyphase.io.vcf.kernels.vcf_write import BLANK, KEEP
from polyphase.io.vcf.reader import Records, index_text
from polyphase.io.vcf.variants import RecordBatch, Skip
from polyphase.model import ABSENT, Array, CohortCalls, LocusFlag, Status, offsets_of
from polyphase.model.cohort import DOSAGE_ERROR, DOUBTED, LINK_ERROR, PHASE_ERROR, Passed, same_alleles, sort_alleles

MAX_PHRED = 99
_WORDS = np.array([*FIELDS, *(REASONS.get(status, "") for status in range(max(Passed)))], "S16").view(np.uint8)
_HAS_REASON = np.isin(np.arange(256), list(REASONS))
_COUNTS = re.compile(rb"(?<![^;])A[CNF]=[^;]*")


class Edited(NamedTuple):
    text: bytes
    status: Array  # uint8 (records, samples): a `Status` or a `Passed`
    changed: Array  # bool (records, samples): whether the dosage is new


@dataclass(frozen=True)
class Editor:
    columns: SampleColumns
    recalled: Array  # bool (samples): whose dosages may change
    stitched: bool  # write RPS
    from_reads: bool  # if not, blocks were only reordered, so what was said of each call still holds
    drop_invariant: bool = False  # leave out records at which no sample has an ALT
    # With --add-variants, bool (samples): of the `recalled`, whose dosages may change only at the added records.
    kept: Array | None = None
    unfilled: Array | None = None  # bool (samples): whose missing calls stay missing, except at the added records

    @property
    def _estimated(self) -> Array:
        """bool (samples): whose genotypes in the input have another ploidy, or none."""
        return self.columns.ploidy != self.columns.called_ploidy

    def edit(self, batch: RecordBatch, by_site: CohortCalls, flags: Sequence[str] | Array) -> Edited:
        """A batch's text with these calls, and with each site's `paralogue_info` unless that is empty."""
        original = batch.record_calls(self.columns, with_phase=False)
        added = np.zeros(len(batch.records), bool) if self.kept is None else _added(batch.records)
        free = self.recalled if self.kept is None else self.recalled & (added[:, None] | ~self.kept)
        if self.unfilled is not None:
            free = free & (added[:, None] | ~self.unfilled | (original.status != Status.MISSING))
        calls = batch.separate(by_site, free | batch.stars(original))
        changed = self._reconcile(batch, original, calls, free)
        values = self._values(batch, calls, changed, free)
        self._spare(batch, original, values)
        text = self._rewrite(batch.records, values, calls.haplotypes)
        all_recalled = (
            self.recalled.all() and not np.any(self.kept) and (self.columns.slot >= 0).all()
        )  # then the old flags no longer hold
        stale_flags = bool(self.from_reads and (self.stitched or all_recalled) and b"PARALOG=" in batch.records.text)
        droppable = added | self.drop_invariant
        recount = changed.any(axis=1) & _has_counts(batch.records) | droppable
        if stale_flags or recount.any() or any(flags):
            by_record = np.append(np.asarray(flags, object), "")[batch.site]
            text = self._edit_info(text, recount, droppable, by_record, (batch.site >= 0) & stale_flags)
        return Edited(text, calls.status, changed)

    def _reconcile(self, batch: RecordBatch, original: CohortCalls, calls: CohortCalls, free: Array) -> Array:
        """Restore the calls that may not change, give each its status, and return which did change."""
        passed = (original.status > max(Status)) | (calls.status > max(Status)) | (batch.site < 0)[:, None]
        same = same_alleles(original.haplotypes, calls.haplotypes)
        changed = free & ~passed & self._is_new(batch, original, calls, same)
        restored = passed | ~(same | changed)
        overruled = restored & ~passed & ~free & self.recalled & (original.status != Status.MISSING)
        _restore(batch, original, calls, restored, overruled)
        calls.phase_set[restored | (self.from_reads & (calls.status != Status.PHASED))] = -1
        loose = changed & (calls.phase_set < 0)
        calls.haplotypes[loose] = sort_alleles(calls.haplotypes[loose])
        return changed

    def _is_new(self, batch: RecordBatch, original: CohortCalls, calls: CohortCalls, same: Array) -> Array:
        """bool (records, samples): the calls whose text would change, if their dosages are free to."""
        if not self.recalled.any():
            return np.zeros(same.shape, bool)
        filled, withdrawn = calls.zygosity() != Status.MISSING, original.status != Status.MISSING
        withdrawn[batch.members] = False
        unfounded = original.errors[..., DOSAGE_ERROR] == 1  # its text is REF, so it changes even if still missing
        return self._estimated | unfounded | (~same & (filled | withdrawn))

    def _values(self, batch: RecordBatch, calls: CohortCalls, changed: Array, free: Array) -> Array:
        values = np.full((vcf_write.ROWS, *changed.shape), BLANK, np.int32)
        phased = calls.phase_set >= 0
        values[GT] = np.where(phased, vcf_write.PHASED, changed * vcf_write.UNPHASED)
        np.copyto(values[PS], calls.phase_set % 2**31, where=phased)
        if self.stitched:
            alone = batch.records.position[:, None] + 1
            np.copyto(
                values[RPS], np.where(calls.read_phase_set < 0, alone, calls.read_phase_set) % 2**31, where=phased
            )
        np.copyto(values[PQ], phred(calls.errors[..., PHASE_ERROR]), where=phased)
        np.copyto(values[LQ], phred(calls.errors[..., LINK_ERROR]), where=phased)
        np.copyto(values[UR], calls.status, where=_HAS_REASON[calls.status])
        values[[OGT, GQ, DS, CN, GP, PL]] = KEEP
        if self.recalled.any():
            called = free & (calls.status != Status.MISSING) & (calls.status <= Passed.OVERLAP)
            quality = phred(calls.errors[..., DOSAGE_ERROR])
            values[GQ][changed] = values[CN][changed] = values[GP][changed] = BLANK
            values[DS][free & (calls.status <= Passed.OVERLAP)] = BLANK
            values[PL][changed & (self.columns.called_ploidy > 0) & self._estimated] = BLANK
            np.copyto(values[GQ], quality, where=called & (quality >= 0))
            values[DS][called] = 0
            deleted = np.count_nonzero(calls.haplotypes == ABSENT, axis=2)
            np.copyto(values[CN], self.columns.ploidy - deleted, "unsafe", where=called & (deleted > 0))
            values[OGT][changed & (len(self.columns.slot) > 0)] = 0
        return values

    def _spare(self, batch: RecordBatch, original: CohortCalls, values: Array) -> None:
        """Keep the input's phase for calls that this run did not phase, unless its PS could clash with a new one."""
        outside = batch.skip == Skip.OUTSIDE
        spared = np.repeat(outside[:, None], len(self.columns.samples), axis=1)
        if not self.from_reads:
            spared |= original.status == Passed.OTHER_PLOIDY
        if (outside.any() or not self.from_reads) and ("FORMAT", "PS") in batch.vcf.header.declared:
            old = batch.record_calls(self.columns, with_phase=True).phase_set
            for contig, start, stop in batch.records.runs:
                spared[start:stop] &= ~((old[start:stop] > 0) & batch.selection.inside(contig, old[start:stop] - 1))
            if not self.from_reads:
                values[PQ][(old >= 0) & (values[PS] >= 0)] = KEEP
        values[:, spared] = KEEP

    def _rewrite(self, records: Records, values: Array, haplotypes: Array) -> bytes:
        slot = self.columns.slot if len(self.columns.slot) else np.arange(len(self.columns.samples))
        listed = records.facts[:, lines.LISTED].copy()
        keys = records.bounds[:, lines.SAMPLES] - records.bounds[:, lines.FORMAT]  # no fewer than there are
        room = 2 * len(records.text) + (1 + len(slot)) * int(
            (2 * keys + 3 * listed + 4 * self.columns.width + 80).sum()
        )
        out = np.empty(room, np.uint8)  # only the pages that are written take memory
        arrays = records.chars, records.bounds, slot, self.columns.ploidy, values, haplotypes, listed
        return out[: vcf_write.rewrite(*arrays, _WORDS.reshape(-1, 16), int(keys.max()) + 1, out)].tobytes()

    def _edit_info(self, text: bytes, recount: Array, droppable: Array, flags: Array, stale: Array) -> bytes:
        """Bring AC, AN, AF and PARALOG up to date in some records."""
        records = index_text(text, 8, 2**31)[0].head(len(flags))
        first_allele = offsets_of(records.facts[:, lines.LISTED])
        totals = np.zeros(first_allele[-1], np.int64)
        count_alleles(records.chars, records.bounds, first_allele, totals)
        pieces, done, first, copies = [], 0, first_allele.tolist(), tuple(totals.tolist())
        chosen = np.flatnonzero(recount | stale | flags.astype(bool))
        for record, bounds in zip(chosen.tolist(), records.bounds[chosen].tolist(), strict=True):
            info, counts = (
                text[bounds[lines.INFO] : bounds[lines.FORMAT] - 1],
                copies[first[record] : first[record + 1]],
            )
            if droppable[record] and not any(counts[1:]):
                pieces.append(text[done : bounds[lines.CHROM]])
                done = bounds[lines.END]
                continue
            info = _recounted(info, counts) if recount[record] else info
            info = _flagged(info, flags[record]) if stale[record] or flags[record] else info
            pieces += text[done : bounds[lines.INFO]], info
            done = bounds[lines.FORMAT] - 1
        return b"".join([*pieces, text[done:]])


def _restore(batch: RecordBatch, original: CohortCalls, calls: CohortCalls, restored: Array, overruled: Array) -> None:
    """Put back the `restored` calls, and set each status by what is now written. The reads deny the `overruled`."""
    reasons = _reasons_against(calls)[overruled] if overruled.any() else 0
    calls.haplotypes[restored], calls.errors[restored] = original.haplotypes[restored], np.nan
    status = calls.zygosity()
    mixed = status == Status.UNLINKED
    np.copyto(status, np.where(restored, np.uint8(Passed.OVERLAP), calls.status), where=mixed)
    status[mixed & ((status == Status.MISSING) | (status == Status.HOMOZYGOUS))] = Passed.OVERLAP
    doubted = (status == Status.HOMOZYGOUS) & np.isin(calls.status, DOUBTED)
    doubted[batch.members] = False  # the doubt may concern another record of the site
    status[doubted] = calls.status[doubted]
    status[overruled] = np.where(mixed[overruled] | np.isin(reasons, DOUBTED), reasons, status[overruled])
    np.copyto(status, original.status, where=original.status > max(Status))
    status[(batch.skip != Skip.NONE) & (batch.skip != Skip.OVERLAP)] = Passed.SKIPPED
    calls.status[:] = status


def phred(error: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        phred = np.clip(np.floor(1e-3 - 10 * np.log10(error)), 0, MAX_PHRED)  # rounded down, so never overstated
    return np.where(np.isnan(phred), BLANK, phred).astype(np.int32)


def _added(records: Records) -> Array:
    """bool (records): those that --add-variants made."""
    flag = ADDED.encode()
    return np.array([records.text.startswith(flag, at) for at in records.bounds[:, lines.INFO].tolist()], bool)


def _reasons_against(calls: CohortCalls) -> Array:
    """uint8: why a genotype that is to be kept stays unphased, where the reads gave these other calls."""
    unknown = np.where(calls.status == Status.COPY_NUMBER, Status.COPY_NUMBER, Status.UNCERTAIN)
    other = np.where((calls.haplotypes == ABSENT).any(axis=2), Status.COPY_NUMBER, Status.CONTRADICTED)
    return np.where(calls.zygosity() == Status.MISSING, unknown, other).astype(np.uint8)


def _has_counts(records: Records) -> bool:
    return b"AC=" in records.text or b"AN=" in records.text


@lru_cache(maxsize=4096)  # the records that were found in the reads all start with the same INFO
def _recounted(info: bytes, counts: tuple[int, ...]) -> bytes:
    new = {b"AC": b",".join(b"%d" % count for count in counts[1:]), b"AN": b"%d" % sum(counts)}
    keys = [entry[:2] for entry in _COUNTS.findall(info)]
    if b"AC" in keys:  # an AF without AC may be another population's
        new[b"AF"] = b",".join(b"%.4g" % (count / sum(counts)) if any(counts) else b"." for count in counts[1:])
    return _COUNTS.sub(lambda match: match[0][:3] + new.get(match[0][:2], match[0][3:]), info)


def paralogue_info(flag: LocusFlag) -> str:
    return f"PARALOG={','.join(flag.reasons)};PARALOG_DP={flag.depth:.1f};PARALOG_SHARE={flag.share:.3f}"


def _flagged(info: bytes, flag: str) -> bytes:
    ours = b"PARALOG=", b"PARALOG_DP=", b"PARALOG_SHARE="
    kept = [entry for entry in info.split(b";") if entry != b"." and not entry.startswith(ours)]
    return b";".join([*kept, flag.encode()] if flag else kept) or b"."
