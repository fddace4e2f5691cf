"""A chunk's calls as records of phased.vcf.gz, and its markers as rows of their table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

import polyphase
from polyphase.crosses.kernels.records import FORMAT_KEYS, write_records
from polyphase.crosses.outputs.chromosome import Chromosome
from polyphase.crosses.plants import Plants
from polyphase.evidence.chunks import MarkerChunk
from polyphase.evidence.placing import distinct
from polyphase.io.bgzf import bgzf_blocks
from polyphase.io.inherited import table_text
from polyphase.io.vcf.header import Header, declaration, encode
from polyphase.linkage.contract import MarkerCalls, MarkerFit
from polyphase.model import MISSING, Array, heterozygous, offsets_of
from polyphase.model.markers import Chunk
from polyphase.phasing.output.header import FORMAT_VERSION

MARKER_COLUMNS = ("marker", "contig", "position", "centimorgans", "fit", "linkage", "bias", "dispersion", "call_error")
SURE = 20  # a GQ
_FIELDS = [
    ("INFO", "CM", "1", "Float", "Place on the genetic map, in centimorgans"),
    ("INFO", "MISFIT", "0", "Flag", "Does not follow the inheritance at its place, and is called without it"),
    (
        "FORMAT",
        "GT",
        "1",
        "String",
        "Genotype: a parent's homologues, or an offspring's chromatids, the mother's first",
    ),
    ("FORMAT", "DS", "A", "Float", "Expected copies of each ALT allele"),
    ("FORMAT", "GQ", "1", "Integer", "Phred-scaled chance that the dosage is wrong"),
    ("FORMAT", "PS", "1", "Integer", "Phase set, named by its first position"),
    ("FORMAT", "PQ", "1", "Integer", "Phred-scaled chance that this call's alleles are in the wrong order"),
]
_BYTES_PER_COPY, _BYTES_PER_DOSAGE, _BYTES_PER_CALL = 3, 6, 32  # at most, with their separators


@dataclass(frozen=True)
class WrittenChunk:
    records: bytes  # as BGZF blocks
    markers: bytes  # CSV, without a header
    misfits: bytes
    fits: Array  # int64: how many markers have each `MarkerFit`
    tallies: dict[str, Array]  # int64 (plants): reads, and calls that are heterozygous, phased or sure
    set_sizes: dict[tuple[str, str, int], int]  # the parents' phased calls, by parent, contig and label


def vcf_header(plants: Plants, lengths: Mapping[str, int | None]) -> bytes:
    contigs = [f"##contig=<ID={name}{f',length={length}' * bool(length)}>" for name, length in lengths.items()]
    descent = [
        f"##PEDIGREE=<ID={_value(name)},Mother={_value(plants.names[a])},Father={_value(plants.names[b])}>"
        for name, (a, b) in zip(plants.names, plants.families.parents.tolist(), strict=True)
        if a >= 0
    ]
    notes = [f"##polyphaseFormat={FORMAT_VERSION}", f"##polyphaseRun={polyphase.__version__} inherit"]
    lines = [*map(encode, contigs), *(declaration(*field) for field in _FIELDS), *map(encode, descent + notes)]
    return Header([b"##fileformat=VCFv4.3"], []).text(plants.names, lines)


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
    )


def write_chunk(chunk: MarkerChunk, calls: MarkerCalls, solved: Chromosome) -> WrittenChunk:
    first, ploidy = chunk.data.first, solved.plants.families.ploidy
    values = chunk.names, chunk.contig, chunk.position, solved.centimorgans(slice(first, first + len(chunk.data)))
    estimates = calls.linkage / np.log(10), calls.bias, calls.dispersion, calls.call_error
    words = np.array([fit.name.lower() for fit in MarkerFit], object)[calls.fit]
    rounded = [np.round(np.float64(own), digits) for own, digits in zip(estimates, (1, 2, 4, 4), strict=True)]
    markers = pd.DataFrame(dict(zip(MARKER_COLUMNS, [*values, words, *rounded], strict=True))).round(
        {"centimorgans": 3}
    )
    set_names = np.append(distinct(solved.groups[0].markers.position), MISSING)
    return WrittenChunk(
        bgzf_blocks(_records(_heads(markers, chunk.alleles), chunk.data.alleles, ploidy, calls, set_names)),
        table_text(markers, header=False),
        table_text(markers[calls.fit == MarkerFit.MISFIT], header=False),
        np.bincount(calls.fit, minlength=len(MarkerFit)),
        _tallies(chunk.data, calls, solved.plants),
        {
            (solved.plants.names[parent], chunk.contig, int(label)): int(size)
            for parent in solved.plants.families.breeders
            for label, size in zip(*np.unique(calls.phase_set[:, parent], return_counts=True), strict=True)
        },
    )


def _heads(markers: pd.DataFrame, alleles: list[str]) -> bytes:
    """Each record's line up to its calls."""
    columns = [markers[name].tolist() for name in ("contig", "position", "marker", "centimorgans", "fit")]
    return encode(
        "".join(
            "\t".join([contig, str(position), name or ".", *spelled.split(",", 1), ".", "."])
            + f"\tCM={centimorgans}{';MISFIT' * (fit == 'misfit')}\t{FORMAT_KEYS}\n"
            for contig, position, name, centimorgans, fit, spelled in zip(*columns, alleles, strict=True)
        )
    )


def _records(heads: bytes, alleles: Array, ploidy: Array, calls: MarkerCalls, set_names: Array) -> memoryview:
    per_marker = _BYTES_PER_COPY * ploidy.sum() + _BYTES_PER_CALL * len(ploidy)
    out = np.empty(len(heads) + len(alleles) * per_marker + _BYTES_PER_DOSAGE * calls.dosage.size, np.uint8)
    size = write_records(
        np.frombuffer(heads, np.uint8),
        offsets_of(alleles),
        ploidy,
        np.ascontiguousarray(calls.haplotypes, np.int8),
        np.ascontiguousarray(calls.dosage, np.float32),
        np.ascontiguousarray(calls.quality, np.uint8),
        np.ascontiguousarray(set_names[calls.phase_set]),
        np.ascontiguousarray(calls.phase_quality, np.uint8),
        out,
    )
    return out[:size].data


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
