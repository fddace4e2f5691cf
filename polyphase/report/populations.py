"""The findings and tables of a folder that `impute` wrote."""

from collections.abc import Iterator

import pandas as pd

from polyphase.drawing import percent
from polyphase.io.imputed import Imputed
from polyphase.report.listings import Column, Table, capped
from polyphase.run.findings import Finding, Level
from polyphase.wording import NAMED, counted, listed

_PROBLEMS = {"": "", "shares_little": "shares little", "no_data": "no data"}
_FAILED = 0.3  # of the hidden calls' variance: with less explained, a filled-in call is little better than a guess
_LAGGING = 0.7  # a contig is reported if its median R2 is below this fraction of the genome's
_SECTIONS = {"Self-check": "self-check", "Markers:": "r2", "These plants": "plants", "Filled-in": "self-check"}


def scope(imputed: Imputed) -> list[str]:
    return [
        counted(len(imputed.samples), "plant"),
        "ploidy " + ", ".join(map(str, sorted(set(imputed.samples.ploidy)))),
        f"{counted(len(imputed.markers), 'marker')} on {counted(imputed.markers.contig.nunique(), 'contig')}",
    ]


def headline(imputed: Imputed) -> list[tuple[str, str]]:
    samples, explained = imputed.samples, imputed.self_check["explained"]
    return [
        *([] if explained is None else [(percent(explained), "of hidden calls' variance explained")]),
        (percent(samples.sure.mean()), "of dosages with a GQ of 20 or more"),
        (f"{imputed.markers.r2.median():.2f}", "R2 of a typical marker"),
        (percent(samples.phased.sum() / max(samples.heterozygous.sum(), 1)), "of heterozygous calls phased"),
    ]


def on_population(imputed: Imputed) -> Iterator[Finding]:
    """The run's own warnings and summary, so that the page and the command cannot disagree."""
    if (explained := imputed.self_check["explained"]) is not None and explained < _FAILED:
        yield Finding("The self-check failed: hidden calls hardly came back.", Level.STOP, "self-check")
    yield from (Finding(warning, Level.CHECK, _section(warning)) for warning in imputed.warnings)
    typical = imputed.markers.groupby("contig", sort=False).r2.median()
    if poor := list(typical.index[typical < _LAGGING * imputed.markers.r2.median()]):
        yield Finding(f"R2 is much lower on {listed(poor, NAMED)} than elsewhere.", Level.CHECK, "r2")
    for line in imputed.summary.replace("\n  ", " ").splitlines():
        if not any(warning in line for warning in imputed.warnings):
            yield Finding(line, Level.NOTE, _section(line))


def _section(text: str) -> str:
    return next((section for words, section in _SECTIONS.items() if words in text), "")


def tables(imputed: Imputed) -> dict[str, Table]:
    return {"check": _check(imputed), "chromosomes": _chromosomes(imputed.markers), "plants": _plants(imputed.samples)}


def _check(imputed: Imputed) -> Table:
    check = imputed.self_check
    rows = [
        ("Variance explained", check["explained"], check["hidden"]),
        ("Plain calls that came back", check["agreed"], check["plain"]),
        ("The same, from the alleles' frequencies alone", check["by_frequency"], check["plain"]),
    ]
    columns = [Column("Measure"), Column("Result", "percent"), Column("Calls", "count")]
    return Table("self-check", columns, [row for row in rows if row[1] is not None])


def _chromosomes(markers: pd.DataFrame) -> Table:
    contigs = markers.groupby("contig", sort=False).r2.agg(["size", "median"])
    columns = [Column("Contig"), Column("Markers", "count"), Column("Median R2", "rate")]
    return capped("chromosomes", columns, contigs.itertuples(), len(contigs))


def _plants(samples: pd.DataFrame) -> Table:
    """Those that share least first."""
    columns = {
        "shared": Column("Shared", "percent"),
        "words": Column("Problem"),
        "sure": Column("GQ 20 or more", "percent", minor=True),
        "markers": Column("Markers", "count", minor=True),
        "depth": Column("Depth", "decimal", minor=True),
        "phase_sets": Column("Phase sets", "count", minor=True),
    }
    plants = samples.assign(words=samples.problem.map(_PROBLEMS), fine=samples.problem == "")
    rows = list(plants.sort_values(["fine", "shared"], kind="stable")[list(columns)].itertuples())
    return Table("plants", [Column("Plant"), *columns.values()], rows, marked=int((~plants.fine).sum()))
