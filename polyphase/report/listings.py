"""The page's tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from polyphase import drawing as style
from polyphase.family.checks import FamilyReport
from polyphase.model import Pedigree
from polyphase.report.figures.family import misfit
from polyphase.report.figures.haplotypes import in_rank_order
from polyphase.report.wording import link
from polyphase.run.findings import Link
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.locus import Locus

MOST_ROWS = 1000  # of a table that grows with the genome. A table of samples is always whole
FORMS: dict[str, Callable[[float], str]] = {
    "count": "{:,.0f}".format,
    "decimal": "{:,.1f}".format,
    "rate": "{:.2f}".format,
    "chance": "{:.2g}".format,
    "percent": style.percent,
    "bases": style.bases,
}
_FLAGS = {
    "share": "have a share that no dosage gives",
    "divergence": "differ too much from the others",
    "no_segregation": "do not segregate",
}

Row = Sequence[str | float | Link]


class Column(NamedTuple):
    title: str
    form: str = ""  # a key of FORMS, or nothing for text
    minor: bool = False  # on a phone it goes below the other columns


class Table(NamedTuple):
    name: str  # of the file that it downloads as
    columns: Sequence[Column]
    rows: Sequence[Row]
    marked: int = 0  # this many of the first rows are highlighted
    left_out: int = 0


def capped(name: str, columns: Sequence[Column], rows: Iterable[Row], count: int) -> Table:
    """A table of the first of `count` rows."""
    return Table(name, columns, list(islice(rows, MOST_ROWS)), left_out=max(count - MOST_ROWS, 0))


def cross(mother: str, father: str) -> str:
    return f"{mother or '?'} \u00d7 {father or '?'}" if mother or father else ""


def samples(table: pd.DataFrame, stitched: bool) -> Table:
    columns = {
        "phased": Column("Phased", "percent"),
        "n50": Column("N50", "bases"),
        "resolved": Column("Loci resolved", "percent"),
        "ploidy": Column("Ploidy", "count", minor=True),
        "heterozygous": Column("Heterozygous calls", "count", minor=True),
        "blocks": Column("Blocks", "count", minor=True),
    }
    if stitched:
        columns["phased_by_reads"] = Column("Phased by reads", "percent", minor=True)
        columns["n50_by_reads"] = Column("N50 by reads", "bases", minor=True)
    rows = [(link(name, sample=name), *values) for name, *values in table[list(columns)].itertuples()]
    return Table("samples", [Column("Sample"), *columns.values()], rows)


def flagged_loci(catalogue: Catalogue) -> Table:
    """Those that lost most reads first."""
    loci = catalogue.loci[catalogue.loci["flags"] != ""].sort_values("set_aside", ascending=False, kind="stable")
    columns = [
        Column("Locus"),
        Column("Reads set aside", "percent"),
        Column("Depth", "count"),
        Column("Haplotypes", "count", minor=True),
        Column("Place", minor=True),
        Column("Those reads", minor=True),
    ]
    rows = (
        (
            *(link(row.Index, locus=row.Index), row.set_aside, row.depth, row.haplotypes),
            *(f"{row.contig}:{row.start:,}-{row.end:,}", _reasons(row.flags)),
        )
        for row in loci.itertuples()
    )
    return capped("flagged-loci", columns, rows, len(loci))


def flag_sentence(locus: Locus) -> str:
    """Why a locus is flagged; empty if it is not."""
    share = f"{style.percent(locus.set_aside)} of the" if np.isfinite(locus.set_aside) else "Some"
    reasons = " and ".join(_FLAGS.get(word, word) for word in locus.flags)
    return reasons and f"{share} reads here probably come from a paralogue: they {reasons}."


def _reasons(flags: str) -> str:
    return "; ".join(_FLAGS.get(word, word) for word in flags.split())


def offspring(family: FamilyReport) -> Table:
    """The worst first."""
    columns = [
        Column("Sample"),
        Column("Verdict"),
        Column("Errors", "count"),
        Column("Loci checked", "count", minor=True),
        Column("Stated parents", minor=True),
        Column("Likelier parents", minor=True),
    ]
    rows = [
        (
            *(link(one.sample, sample=one.sample), one.words, one.errors, one.tested),
            *(cross(one.mother, one.father), cross(one.likely_mother, one.likely_father)),
        )
        for one in sorted(family.samples, key=lambda one: (not misfit(one), -one.errors))
    ]
    return Table("offspring", columns, rows, marked=sum(map(misfit, family.samples)))


def faulty_loci(family: FamilyReport) -> Table:
    """Loci with errors or distorted segregation, the worst first."""
    loci = [one for one in family.loci if one.errors or one.distorted]
    loci.sort(key=lambda one: (not one.distorted, -one.errors))
    columns = [
        Column("Locus"),
        Column("Errors", "count"),
        Column("Segregation, p", "chance"),
        Column("Offspring checked", "count", minor=True),
        Column("Distorted in", minor=True),
        Column("Flagged for", minor=True),
    ]
    rows = (
        (
            *(link(one.locus, locus=one.locus), one.errors, one.distortion, one.tested, one.family * one.distorted),
            Link("paralogous reads", "#flagged") if one.locus in family.flagged else "",
        )
        for one in loci
    )
    return capped("faulty-loci", columns, rows, len(loci))


def mendelian_errors(family: FamilyReport, catalogue: Catalogue, pedigree: Pedigree) -> Table:
    columns = [
        Column("Sample"),
        Column("Locus"),
        Column("Has"),
        Column("Mother", minor=True),
        Column("Father", minor=True),
    ]
    count = sum(one.errors for one in family.samples)
    return capped("mendelian-errors", columns, _error_rows(family, catalogue, pedigree), count)


def _error_rows(family: FamilyReport, catalogue: Catalogue, pedigree: Pedigree) -> Iterator[Row]:
    loci = {locus.region.name: locus for locus in entries(catalogue)}
    for locus, names in family.erring.items():
        calls = dict(zip(catalogue.samples, in_rank_order(loci[locus]), strict=True))
        for name in sorted(names):
            trio = [calls.get(one or "", ()) for one in (name, *pedigree.parents[name])]
            letters = [
                "".join(style.letter(one, loci[locus].null) for one in call if one >= 0) or "unknown" for call in trio
            ]
            yield link(name, sample=name), link(locus, locus=locus, sample=name), *letters
