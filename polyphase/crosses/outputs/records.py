"""A chunk's calls as records of phased.vcf.gz, and its markers as rows of their table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

import polyphase
from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.plants import Plants
from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.placing import distinct
from polyphase.io.bgzf import bgzf_blocks
from polyphase.io.text.csv_files import table_text
from polyphase.io.vcf.fields import FORMAT_NOTE, new_header
from polyphase.io.vcf.generate import generate_records
from polyphase.io.vcf.kernels.vcf_generate import Calls
from polyphase.linkage.contract import MarkerCalls, MarkerFit
from polyphase.model import MISSING, Array, heterozygous, offsets_of
from polyphase.model.markers import Chunk

MARKER_COLUMNS = (
    "marker",
    "contig",
    "position",
    "centimorgans",
    "fit",
    "linkage",
    "bias",
    "dispersion",
    "call_error",
    "paralogue",
    "silent",
)
SURE = 20  # a GQ
_FIELDS = {
    "INFO/CM": "",
    "INFO/MISFIT": "",
    "FORMAT/GT": "Genotype: a parent's homologues, or an offspring's chromatids, the mother's first",
    "FORMAT/DS": "Expected copies of each ALT allele",
    **dict.fromkeys(["FORMAT/GQ", "FORMAT/PS", "FORMAT/PQ"], ""),
}


@dataclass(frozen=True)
class WrittenChunk:
    records: bytes  # as BGZF blocks
    markers: bytes  # CSV, without a header
    misfits: bytes
    contig: str
    misfit_positions: Array
    misfit_dosages: Array  # float32 (misfits, plants): the copies of REF
    fits: Array  # int64: how many markers have each `MarkerFit`
    tallies: dict[str, Array]  # int64 (plants): reads, and calls that are heterozygous, phased or sure
    set_sizes: dict[tuple[str, str, int], int]  # the parents' phased calls, by parent, contig and label


def vcf_header(plants: Plants, lengths: Mapping[str, int | None]) -> bytes:
    descent = [
        f"##PEDIGREE=<ID={_value(name)},Mother={_value(plants.names[a])},Father={_value(plants.names[b])}>"
        for name, (a, b) in zip(plants.names, plants.families.parents.tolist(), strict=True)
        if a >= 0
    ]
    notes = [*descent, FORMAT_NOTE, f"##polyphaseRun={polyphase.__version__} inherit"]
    return new_header("4.3", lengths, _FIELDS, plants.names, below=notes)


def _value(name: str) -> str:
    """A name within a header line, quoted if it holds what would end it."""
    escaped = name.replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"' if set(name) & set(' ,<>="[]') else name


def merged_calls(parts: list[MarkerCalls], plants: Plants) -> MarkerCalls:
    """All the plants' calls from each group's. A marker is a misfit if it is one in any group."""
    if len(parts) == 1:
        return parts[0]
    order, width = np.argsort(np.concatenate(plants.groups)), plants.families.ploidy.max()
    parents = np.argsort(np.concatenate([np.intersect1d(group, plants.families.breeders) for group in plants.groups]))
    padded = [
        np.pad(part.haplotypes, ((0, 0), (0, 0), (0, width - part.haplotypes.shape[2])), constant_values=MISSING)
        for part in parts
    ]
    fits = np.array([part.fit for part in parts])

    def columns(name: str, order: Array = order) -> Array:
        return np.hstack([getattr(part, name) for part in parts]).take(order, axis=1)

    def mean(name: str) -> Array:
        return pd.DataFrame(np.array([getattr(part, name) for part in parts])).mean().to_numpy(np.float32)

    return MarkerCalls(
        haplotypes=np.hstack(padded).take(order, axis=1),
        phase_set=columns("phase_set"),
        dosage=columns("dosage"),
        quality=columns("quality"),
        phase_quality=columns("phase_quality", parents),
        fit=np.where((fits == MarkerFit.MISFIT).any(axis=0), MarkerFit.MISFIT, fits.min(axis=0)).astype(np.uint8),
        linkage=np.nansum([part.linkage for part in parts], axis=0),
        bias=mean("bias"),
        dispersion=mean("dispersion"),
        call_error=mean("call_error"),
        paralogue=mean("paralogue"),
        silent=mean("silent"),
    )


def write_chunk(chunk: MarkerChunk, calls: MarkerCalls, solved: Chromosome) -> WrittenChunk:
    first, ploidy = chunk.data.first, solved.plants.families.ploidy
    values = chunk.names, chunk.contig, chunk.position, solved.centimorgans(slice(first, first + len(chunk.data)))
    estimates = (
        calls.linkage / np.log(10),
        calls.bias,
        calls.dispersion,
        calls.call_error,
        calls.paralogue,
        calls.silent,
    )
    words = np.array([fit.name.lower() for fit in MarkerFit], object)[calls.fit]
    rounded = [np.round(np.float64(own), digits) for own, digits in zip(estimates, (1, 2, 4, 4, 2, 1), strict=True)]
    markers = pd.DataFrame(dict(zip(MARKER_COLUMNS, [*values, words, *rounded], strict=True))).round(
        {"centimorgans": 3}
    )
    set_names = np.append(distinct(solved.groups[0].markers.position), MISSING)
    flags = np.where(calls.fit == MarkerFit.MISFIT, ";MISFIT", "").tolist()
    info = (f"CM={place}{flag}" for place, flag in zip(markers.centimorgans.tolist(), flags, strict=True))
    described = zip(chunk.position.tolist(), chunk.ids, chunk.alleles, info, strict=True)
    written = Calls(calls.haplotypes, calls.dosage, calls.quality, set_names[calls.phase_set], calls.phase_quality)
    return WrittenChunk(
        bgzf_blocks(generate_records(chunk.contig, described, chunk.data.alleles, ploidy, written)),
        table_text(markers, header=False),
        table_text(markers[misfit := calls.fit == MarkerFit.MISFIT], header=False),
        chunk.contig,
        chunk.position[misfit],
        calls.dosage[offsets_of(chunk.data.alleles)[:-1][misfit]],
        np.bincount(calls.fit, minlength=len(MarkerFit)),
        _tallies(chunk.data, calls, solved.plants),
        {
            (solved.plants.names[parent], chunk.contig, int(label)): int(size)
            for parent in solved.plants.families.breeders
            for label, size in zip(*np.unique(calls.phase_set[:, parent], return_counts=True), strict=True)
        },
    )


def _tallies(data: Chunk, calls: MarkerCalls, plants: Plants) -> dict[str, Array]:
    reads, mixed = np.zeros((2, len(plants)), np.int64)
    if data.counts is not None:
        reads += data.counts.sum(axis=0, dtype=np.int64)
    for sample, own in data.reads.items():
        reads[sample] = len(own.site)
    for parent in plants.families.breeders:
        mixed[parent] = heterozygous(calls.haplotypes[:, parent, : plants.families.ploidy[parent]]).sum()
    sure = (calls.quality[np.isin(calls.fit, [MarkerFit.FITS, MarkerFit.MISFIT])] >= SURE).sum(axis=0)
    return {"reads": reads, "heterozygous": mixed, "phased": (calls.phase_set >= 0).sum(axis=0), "sure": sure}
