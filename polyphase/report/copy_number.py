"""Stretches in which a sample has more or fewer copies than its ploidy: where they are, and what to say of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from polyphase.io.text.copy_number import KINDS, CopyRecord, aneuploidies
from polyphase.model import ABSENT, Phasing, Sites, Status
from polyphase.report.listings import Column, Table, capped
from polyphase.report.wording import link, sample_links
from polyphase.run.findings import Finding, Level
from polyphase.wording import counted, first_few, listed

# The VCF alone does not say whether a call that was left unphased for its copy number has too many or too few.
_UNRESOLVED = "unresolved"
_WORDS = KINDS | {_UNRESOLVED: "with an unknown number of copies"}
_TITLES = {"deletion": "Deleted", "gain": "Extra copies", "foreign": "Foreign reads", _UNRESOLVED: "Unresolved"}


def stretches_in_calls(sites: Sites, cohort: Sequence[Phasing], samples: Sequence[str]) -> Iterator[CopyRecord]:
    """Runs of calls with a deleted haplotype or UR=copy_number, for a VCF that has come without its BED file."""
    for sample, phasing in zip(samples, cohort, strict=True):
        copies = np.where(phasing.status == Status.COPY_NUMBER, -1, (phasing.haplotypes != ABSENT).sum(axis=1))
        # A plain homozygous call may lie within an unresolved stretch, so it ends none.
        told = np.flatnonzero(
            (copies != phasing.ploidy)
            | ~np.isin(phasing.status, [Status.HOMOZYGOUS, Status.MISSING, Status.OFF_TARGET])
        )
        edges = np.flatnonzero(np.diff(copies[told], prepend=-2, append=-2))
        for first, last in zip(told[edges[:-1]], told[edges[1:] - 1], strict=True):
            if copies[first] != phasing.ploidy:
                place = int(sites.position[first]), int(sites.position[last]) + 1
                kind = _UNRESOLVED if copies[first] < 0 else "deletion"
                yield CopyRecord(sites.contig, *place, sample, int(copies[first]), kind, -1)


def on_copy_number(stretches: Sequence[CopyRecord], lengths: Mapping[str, int]) -> Iterator[Finding]:
    changed = list(_changed_chromosomes(stretches, lengths))
    sentences = [
        f"{sample!r} seems to have {change} a copy of {listed(contigs)}. Treat its calls there with care."
        for (sample, change), contigs in changed
    ]
    for number, text in enumerate(first_few(sentences, "{} more samples have lost or gained a chromosome.")):
        yield Finding(text, Level.CHECK, "copies", sample_links([changed[number][0][0]] if text in sentences else []))
    if stretches:
        kinds = [one.kind for one in stretches]
        counts = [
            f"{counted(kinds.count(kind), 'stretch', 'stretches')} {_WORDS[kind]}" for kind in _WORDS if kind in kinds
        ]
        samples = counted(len({one.sample for one in stretches}), "sample")
        yield Finding(f"Copy number: {', '.join(counts)}, in {samples}.", Level.NOTE, "copies")


def _changed_chromosomes(
    stretches: Sequence[CopyRecord], lengths: Mapping[str, int]
) -> Iterator[tuple[tuple[str, str], list[str]]]:
    """Each sample and its change, with the contigs."""
    found: dict[tuple[str, str], list[str]] = {}
    for sample, change, contig in aneuploidies([one for one in stretches if one.kind != _UNRESOLVED], lengths):
        found.setdefault((sample, change), []).append(contig)
    for sample, _, contig in aneuploidies([one for one in stretches if one.kind == _UNRESOLVED], lengths):
        found.setdefault((sample, "lost or gained"), []).append(contig)
    yield from found.items()


def tables(stretches: Sequence[CopyRecord]) -> dict[str, Table]:
    rows = pd.DataFrame(stretches, columns=CopyRecord._fields).assign(size=lambda rows: rows.end - rows.start)
    return {"copies": _by_sample(rows), "stretches": _longest(rows)}


def _by_sample(rows: pd.DataFrame) -> Table:
    kinds = [kind for kind in _TITLES if (rows.kind == kind).any()]
    counts = pd.crosstab(rows["sample"], rows.kind).reindex(columns=kinds)
    counts = counts.assign(size=rows.groupby("sample")["size"].sum()).sort_values(
        "size", ascending=False, kind="stable"
    )
    columns = [
        Column("Sample"),
        *(Column(_TITLES[kind], "count") for kind in kinds),
        Column("Length", "bases", minor=True),
    ]
    return Table("copy-number", columns, [(link(name, sample=name), *row) for name, *row in counts.itertuples()])


def _longest(rows: pd.DataFrame) -> Table:
    columns = [
        Column("Sample"),
        Column("Kind"),
        Column("Length", "bases"),
        Column("Copies", "count", minor=True),
        Column("Place", minor=True),
    ]
    longest = (
        (
            *(one.sample, _TITLES[one.kind].lower(), one.size, one.copies if one.copies >= 0 else np.nan),
            f"{one.contig}:{one.start + 1:,}-{one.end:,}",
        )
        for one in rows.sort_values("size", ascending=False, kind="stable").itertuples()
    )
    return capped("stretches", columns, longest, len(rows))
