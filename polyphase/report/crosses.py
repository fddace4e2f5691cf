"""The findings and tables of a folder that `inherit` wrote."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from polyphase.drawing import percent
from polyphase.errors import PolyphaseError
from polyphase.io.folders import read_manifest
from polyphase.io.inherited import Inherited
from polyphase.io.text.csv_files import read_table
from polyphase.model.parentage import PROBLEM_WORDS, UNUSED_WORDS
from polyphase.report.listings import Column, Row, Table, capped, cross
from polyphase.report.wording import link
from polyphase.run.findings import Finding, Level
from polyphase.wording import NAMED, counted

_GAP = 40  # cM between neighbouring points of the map; over a quarter of the gametes recombine there
_PROBLEMS = PROBLEM_WORDS | {reason: f"not used: {words}" for reason, words in UNUSED_WORDS.items()}


def problems(inherited: Inherited) -> pd.Series:
    """What is wrong with each plant, in words; empty if nothing is."""
    samples = inherited.samples
    words = samples.problem.map(lambda problem: _PROBLEMS.get(problem, problem.replace("_", " ")))
    return words.mask((words == "") & (samples.contigs != ""), "does not fit on some contigs")


def offspring(inherited: Inherited) -> pd.DataFrame:
    return inherited.samples[inherited.samples.mother != ""]


def scope(inherited: Inherited) -> list[str]:
    return [
        f"{len(offspring(inherited)):,} offspring of {counted(len(inherited.parents), 'parent')}",
        "ploidy " + ", ".join(f"{ploidy:.0f}" for ploidy in sorted(set(inherited.samples.ploidy.dropna()))),
        f"{counted(len(inherited.markers), 'marker')} on {counted(inherited.markers.contig.nunique(), 'contig')}",
    ]


def headline(inherited: Inherited) -> list[tuple[str, str]]:
    crossovers, parents = offspring(inherited).crossovers, inherited.parents
    figures = [
        (f"{crossovers.count():,}", f"of {len(crossovers):,} offspring traced"),
        (percent(parents.phased.sum() / max(parents.heterozygous.sum(), 1)), "of the parents' calls phased"),
        (f"{_map_lengths(inherited).sum():,.0f} cM", "length of the map"),
    ]
    return [*figures, (f"{crossovers.mean():.1f}", "crossovers in a plant")] if crossovers.count() else figures


def _map_lengths(inherited: Inherited) -> pd.Series:
    return inherited.map.groupby("contig", sort=False).centimorgans.agg(np.ptp)


def on_cross(inherited: Inherited) -> Iterator[Finding]:
    """The run's own warnings and summary, so that the page and the command cannot disagree."""
    plants = offspring(inherited)
    if plants.crossovers.count() < len(plants) / 2:
        yield Finding("Under half of the offspring could be traced.", Level.STOP, "misfits")
    yield from (_linked_warning(warning, inherited) for warning in inherited.warnings)
    yield from _on_gaps(inherited)
    for line in inherited.summary.splitlines():
        # An indented line is a row of the parents' table.
        if line[:1].strip() and not any(warning in line for warning in inherited.warnings):
            yield Finding(line, Level.NOTE)


def on_peaks(scan: Path, inherited: Inherited) -> Iterator[Finding]:
    """Each peak of a scan, linked to the carriers of the homologue that has the strongest effect there."""
    if read_manifest(scan, "scan") is None or not (scan / "effects.csv").exists():
        raise PolyphaseError(f"--scan {scan} is no folder of results; give one that `polyphase scan` wrote")
    effects = read_table(scan / "effects.csv")
    if not (effects.parent.isin(inherited.parents.index) & effects.contig.isin(inherited.map.contig)).all():
        raise PolyphaseError(f"--scan {scan} is of another cross; give the scan of {inherited.folder}")
    for (trait, contig, at), own in effects.groupby(["trait", "contig", "position"], sort=False):
        best, place = own.loc[own.effect.abs().idxmax()], f"{contig}:{at:,}"
        text = f"{trait!r} peaks at {place}, where a copy of {best.parent}:{best.homologue} adds {best.effect:+.3g}."
        view = link(place, contig=contig, at=str(at), parent=best.parent, homologue=str(best.homologue))
        yield Finding(text, Level.NOTE, links=[view])


def _on_gaps(inherited: Inherited) -> Iterator[Finding]:
    points = inherited.map.assign(step=inherited.map.groupby("contig").centimorgans.diff())
    gaps = points[points.step >= _GAP].sort_values("step", ascending=False, kind="stable").drop_duplicates("contig")
    if named := list(gaps.head(NAMED).itertuples()):
        where = "; ".join(f"{gap.step:.0f} cM on {gap.contig!r}, before {gap.start:,}" for gap in named)
        text = f"The map has a wide gap on {counted(len(gaps), 'contig')}: {where}."
        advice = "Markers may be lacking there, or the assembly or a parent's phase may be wrong across it."
        yield Finding(f"{text} {advice}", Level.CHECK, "map", [link(gap.contig, contig=gap.contig) for gap in named])


def _linked_warning(warning: str, inherited: Inherited) -> Finding:
    named = sorted(
        (name for name in inherited.samples.index if repr(name) in warning), key=lambda one: warning.index(repr(one))
    )
    misfits = [name for name in named if inherited.samples.problem[name]]
    section = "misfits" if misfits or "do not fit" in warning else "parents"
    return Finding(warning, Level.CHECK, section, [link(name, plant=name) for name in misfits])


def tables(inherited: Inherited) -> dict[str, Table]:
    return {
        "chromosomes": _chromosomes(inherited),
        "plants": _plants(inherited),
        "parents": _parents(inherited),
        "misfit_plants": _misfit_plants(inherited),
        "misfit_markers": _misfit_markers(inherited),
    }


def _chromosomes(inherited: Inherited) -> Table:
    lengths = _map_lengths(inherited)
    markers, misfits = (
        one.contig.value_counts().reindex(lengths.index, fill_value=0)
        for one in (inherited.markers, inherited.misfit_markers)
    )
    columns = [Column("Contig"), Column("cM", "decimal"), Column("Markers", "count"), Column("Do not fit", "count")]
    rows = zip((link(name, contig=name) for name in lengths.index), lengths, markers, misfits, strict=True)
    return capped("chromosomes", columns, rows, len(lengths))


def _plants(inherited: Inherited) -> Table:
    """Those with most crossovers first, since poor data make false ones."""
    columns = [
        Column("Plant"),
        Column("Crossovers", "count"),
        Column("Mismatch", "percent"),
        Column("Markers", "count", minor=True),
        Column("Depth", "decimal", minor=True),
        Column("Parents", minor=True),
    ]
    rows = [
        (
            link(one.Index, plant=one.Index),
            one.crossovers,
            one.mismatch,
            one.markers,
            one.depth,
            cross(one.mother, one.father),
        )
        for one in offspring(inherited).sort_values("crossovers", ascending=False, kind="stable").itertuples()
    ]
    return Table("plants", columns, rows)


def _parents(inherited: Inherited) -> Table:
    columns = [
        Column("Parent"),
        Column("Gametes", "count"),
        Column("Phased", "percent"),
        Column("Phase sets", "count", minor=True),
        Column("Crossovers a chromatid", "rate", minor=True),
        Column("Double reduction", "percent", minor=True),
    ]
    parents = inherited.parents.assign(share=inherited.parents.phased / inherited.parents.heterozygous)
    rows = parents[["gametes", "share", "phase_sets", "crossovers", "double_reduction"]].itertuples()
    return Table("parents", columns, list(rows))


def _misfit_plants(inherited: Inherited) -> Table:
    columns = [
        Column("Plant"),
        Column("Problem"),
        Column("Likelier parent"),
        Column("Mismatch", "percent", minor=True),
        Column("Stated parents", minor=True),
        Column("Contigs", minor=True),
    ]
    likelier = inherited.samples.get("likelier_parent", "")  # which the first folders lack
    plants = inherited.samples.assign(words=problems(inherited), likelier=likelier)
    plants = plants[plants.words != ""].sort_values("problem", key=lambda word: word == "", kind="stable")
    rows: list[Row] = [
        (
            link(one.Index, plant=one.Index) if one.mother else one.Index,
            *(one.words, one.likelier, one.mismatch, cross(one.mother, one.father), one.contigs),
        )
        for one in plants.itertuples()
    ]
    return Table("misfit-plants", columns, rows)


def _misfit_markers(inherited: Inherited) -> Table:
    """The worst first."""
    markers = inherited.misfit_markers.sort_values("linkage", kind="stable")
    columns = [
        Column("Marker"),
        Column("LOD", "decimal"),
        Column("Contig", minor=True),
        Column("Position", "count", minor=True),
        Column("cM", "decimal", minor=True),
    ]
    shown = ["marker", "linkage", "contig", "position", "centimorgans"]
    if "reason" in markers:  # which the first folders lack
        places = zip(markers.reason, markers.likelier_contig, markers.likelier_position, strict=True)
        why = [
            f"belongs near {contig}:{at:,.0f}" if contig else reason.replace("_", " ") for reason, contig, at in places
        ]
        markers, shown, columns = markers.assign(why=why), [*shown, "why"], [*columns, Column("Reason")]
    rows = markers[shown].itertuples(index=False)
    return capped("misfit-markers", columns, rows, len(markers))
