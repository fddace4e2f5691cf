"""Several phased VCFs as one. Records are matched by position and REF, and their lists of ALTs are united."""

from __future__ import annotations

import heapq
import itertools
import re
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from graphlib import CycleError, TopologicalSorter
from operator import itemgetter
from pathlib import Path

import numpy as np

from polyphase.errors import PolyphaseError
from polyphase.io.bgzf import bgzf_writer
from polyphase.io.output import published
from polyphase.io.vcf.alleles import allele_fields, with_alts
from polyphase.io.vcf.calls import read_genotypes
from polyphase.io.vcf.header import Header
from polyphase.io.vcf.kernels import vcf_lines as lines
from polyphase.io.vcf.reader import Vcf
from polyphase.io.vcf.survey import survey_vcf

MOST_OPEN = 200
_PLAIN_ALTS = re.compile(rb"\.|[A-Za-z]+(,([A-Za-z]+|\*|<\*>|<NON_REF>))*")
_SET_IN_INFO = re.compile(rb"(?:^|;)PS=([^;:]+)")
_END = re.compile(rb"(?:^|;)END=(\d+)")
_SUMS = (b"AC=", b"AN=")  # over one file's samples, and so wrong for more

# A record's contig number and position, its file, and its nine columns and calls.
Row = tuple[tuple[int, int], int, list[bytes]]


def merge_vcfs(vcfs: Sequence[Vcf], scratch: Path) -> Vcf:
    """A sample that is in several files is taken, contig by contig, from the one that phases it."""
    vcfs = sorted(vcfs, key=lambda vcf: (vcf.header.samples, vcf.name))
    if len(vcfs) > MOST_OPEN:
        return merge_vcfs(
            [merge_vcfs(vcfs[i : i + MOST_OPEN], scratch) for i in range(0, len(vcfs), MOST_OPEN)], scratch
        )
    merger, path = _Merger(vcfs), Path(tempfile.mkdtemp(dir=scratch), "merged.vcf.gz")
    with published(path) as temporary, bgzf_writer(temporary) as write:
        write(_merged_header(vcfs).text(merger.samples, []))
        for line in merger.lines():
            write(line)
    return Vcf(path, "the merged VCFs")


class _Merger:
    def __init__(self, vcfs: Sequence[Vcf]) -> None:
        self.vcfs, self.surveys = vcfs, [survey_vcf(vcf) for vcf in vcfs]
        self.samples = list(dict.fromkeys(sample for vcf in vcfs for sample in vcf.header.samples))
        self.contigs = _contig_order([list(survey.contigs) for survey in self.surveys])
        ploidies = {sample: k for survey in self.surveys for sample, k in survey.phased_ploidies.items() if k}
        self.absent = [b"/".join([b"."] * ploidies.get(sample, 1)) for sample in self.samples]
        self.counted = [allele_fields(vcf.header) for vcf in vcfs]
        repeated = sum(len(vcf.header.samples) for vcf in vcfs) > len(self.samples)
        self.phased = [_phased_contigs(vcf) if repeated else set() for vcf in vcfs]

    def lines(self) -> Iterator[bytes]:
        rank = {contig: number for number, contig in enumerate(self.contigs)}
        rows = heapq.merge(*(_rows(vcf, number, rank) for number, vcf in enumerate(self.vcfs)), key=itemgetter(0))
        contig, places = -1, list[list[tuple[int, int]]]()
        for (number, _), here in itertools.groupby(rows, itemgetter(0)):
            if number != contig:
                contig, places = number, self._places(self.contigs[number])
            for alike in _matched(here):
                yield self._line(self._with_same_alts(alike), places)

    def _with_same_alts(self, alike: dict[int, list[bytes]]) -> dict[int, list[bytes]]:
        lists = dict.fromkeys(fields[lines.ALT].upper() for fields in alike.values())
        if len(lists) == 1:
            return alike
        named = dict.fromkeys(alt for alt in b",".join(lists).split(b",") if alt != b".")
        alts = sorted(named, key=lambda alt: not alt.isalpha())  # symbolic ones come last
        return {number: with_alts(fields, alts, self.counted[number]) for number, fields in alike.items()}

    def _places(self, contig: str) -> list[list[tuple[int, int]]]:
        """For each file, the columns to take from it and where they go."""
        owners: dict[str, tuple[int, int]] = {}
        for number, vcf in enumerate(self.vcfs):
            for column, sample in enumerate(vcf.header.samples if contig in self.surveys[number].contigs else ()):
                rival = owners.setdefault(sample, (number, column))[0]
                if rival != number and (sample, contig) in self.phased[number]:
                    if (sample, contig) in self.phased[rival]:
                        raise PolyphaseError(
                            f"Both {self.vcfs[rival].name} and {vcf.name} phase a sample {sample!r} on {contig}; "
                            "leave one out, or rename its sample with `bcftools reheader`"
                        )
                    owners[sample] = number, column
        places: list[list[tuple[int, int]]] = [[] for _ in self.vcfs]
        for target, sample in enumerate(self.samples):
            if sample in owners:
                places[owners[sample][0]].append((9 + owners[sample][1], target))
        return places

    def _line(self, alike: dict[int, list[bytes]], places: list[list[tuple[int, int]]]) -> bytes:
        calls, records = self.absent.copy(), list(alike.values())
        keys = _all_keys(tuple(dict.fromkeys(fields[lines.FORMAT] for fields in records if len(fields) > 9)))
        for number, fields in alike.items():
            for column, target in places[number]:
                calls[target] = _rearranged(fields[column], fields[lines.FORMAT], keys)
        return b"\t".join([*_shared_columns(records), keys, *calls]) + b"\n"


def _rows(vcf: Vcf, number: int, rank: dict[str, int]) -> Iterator[Row]:
    for records in vcf.records(smaller_by=16):
        starts, ends = records.bounds[:, lines.CHROM].tolist(), (records.bounds[:, lines.END] - 1).tolist()
        positions, text = records.position.tolist(), records.text
        for contig, first, last in records.runs:
            for i in range(first, last):
                yield (rank[contig], positions[i]), number, _with_own_sets(text[starts[i] : ends[i]].split(b"\t"))


def _with_own_sets(fields: list[bytes]) -> list[bytes]:
    """Move INFO/PS into each call, since the other files' samples are not in that set."""
    if len(fields) <= lines.SAMPLES or not (named := _SET_IN_INFO.search(fields[lines.INFO])):
        return fields
    old = fields[lines.FORMAT].split(b":")
    keys, calls = list(dict.fromkeys([*old, b"PS"])), []
    for call in fields[lines.SAMPLES :]:
        values = dict.fromkeys(keys, b".") | dict(zip(old, call.split(b":"), strict=False))
        if values[b"PS"] == b"." and b"|" in values.get(b"GT", b""):
            values[b"PS"] = named[1]
        calls.append(b":".join(values.values()))
    info = _SET_IN_INFO.sub(b"", fields[lines.INFO]).strip(b";") or b"."
    return [*fields[: lines.INFO], info, b":".join(keys), *calls]


def _matched(rows: Iterator[Row]) -> Iterator[dict[int, list[bytes]]]:
    """The records of one position that are to become one. Those of one file never do."""
    groups: dict[tuple[bytes, bytes, int], dict[int, list[bytes]]] = {}
    for _, number, fields in rows:
        extent = b"".join(_END.findall(fields[lines.INFO])) if fields[lines.ALT] == b"<DEL>" else b""
        key = fields[lines.REF].upper(), fields[lines.ALT].upper() + extent, 0
        while number in groups.setdefault(key, {}):
            key = key[0], key[1], key[2] + 1
        groups[key][number] = fields
    merged: list[dict[int, list[bytes]]] = []
    for group in groups.values():
        if (home := next((other for other in merged if _can_unite(group, other)), None)) is None:
            merged.append(group)
        else:
            home |= group
    return iter(merged)


def _can_unite(one: dict[int, list[bytes]], other: dict[int, list[bytes]]) -> bool:
    """Whether they are the same site in different files. Symbolic alleles and reference blocks have extents too."""
    first, second = (next(iter(group.values())) for group in (one, other))
    plain = all(_PLAIN_ALTS.fullmatch(one[lines.ALT]) and b"END=" not in one[lines.INFO] for one in (first, second))
    return plain and first[lines.REF].upper() == second[lines.REF].upper() and one.keys().isdisjoint(other)


def _shared_columns(records: list[list[bytes]]) -> list[bytes]:
    """CHROM to INFO: every ID and failed filter, and the QUAL and INFO on which the files agree."""
    merged = records[0][: lines.FORMAT]
    if len(records) == 1:
        return merged
    variants = {itemgetter(lines.ID, lines.QUAL, lines.FILTER, lines.INFO)(fields): None for fields in records}
    names, qualities, filters, infos = zip(*variants, strict=True)
    merged[lines.ID] = _union(names, (b".",)) or b"."
    merged[lines.QUAL] = qualities[0] if len(set(qualities)) == 1 else b"."
    merged[lines.FILTER] = _union(filters, (b".", b"PASS")) or max(filters)
    common = set.intersection(*(set(info.split(b";")) for info in infos))
    merged[lines.INFO] = b";".join(e for e in infos[0].split(b";") if e in common and not e.startswith(_SUMS)) or b"."
    return merged


def _union(values: Sequence[bytes], without: tuple[bytes, ...]) -> bytes:
    return b";".join(dict.fromkeys(word for value in values for word in value.split(b";") if word not in without))


@cache
def _all_keys(formats: tuple[bytes, ...]) -> bytes:
    return b":".join(dict.fromkeys([b"GT", *(key for keys in formats for key in keys.split(b":") if key != b".")]))


def _rearranged(call: bytes, own_keys: bytes, keys: bytes) -> bytes:
    if (keys + b":").startswith(own_keys + b":"):
        return call
    values = dict(zip(own_keys.split(b":"), call.split(b":"), strict=False))
    return b":".join(values.get(key, b".") for key in keys.split(b":"))


def _contig_order(orders: list[list[str]]) -> list[str]:
    sorter = TopologicalSorter[str]({contig: () for order in orders for contig in order})
    for before, after in dict.fromkeys(pair for order in orders for pair in itertools.pairwise(order)):
        sorter.add(after, before)
    try:
        return list(sorter.static_order())
    except CycleError as error:
        first, second = error.args[1][:2]
        raise PolyphaseError(
            f"The VCFs have their contigs in different orders, as with {first} and {second}; "
            "give them one header with `bcftools reheader --fai`, then run `bcftools sort` on each"
        ) from None


def _phased_contigs(vcf: Vcf) -> set[tuple[str, str]]:
    """Each sample and contig for which the file has a phased call."""
    found, samples = set(), vcf.header.samples
    for records in vcf.records():
        phased = read_genotypes(vcf.name, records, np.arange(len(samples)), np.full(len(records), 2**31), 0)[2]
        for contig, start, stop in records.runs:
            found |= {(samples[sample], contig) for sample in np.flatnonzero(phased[start:stop].any(axis=0))}
    return found


def _merged_header(vcfs: Sequence[Vcf]) -> Header:
    """The first file's lines, and what the others declare besides."""
    declared = {key: line for vcf in reversed(vcfs) for key, line in vcf.header.declared.items()}
    own = vcfs[0].header
    extra = dict.fromkeys(key for vcf in vcfs[1:] for key in vcf.header.declared if key not in own.declared)
    return Header(own.lines + [declared[key] for key in extra], [])
