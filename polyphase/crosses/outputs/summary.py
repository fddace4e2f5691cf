"""What `inherit` found, and what to do if the data did not suffice."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from polyphase.crosses.outputs.records import SURE
from polyphase.crosses.outputs.tables import GenomeTables
from polyphase.crosses.plants import Plants
from polyphase.evidence.collect import Collected
from polyphase.linkage.contract import MarkerFit
from polyphase.model.parentage import PROBLEM_WORDS, UNUSED_WORDS
from polyphase.run.findings import Finding, warning
from polyphase.run.read_findings import unfair_findings
from polyphase.wording import counted, listed, tallied

# Below these the summary gives advice. They change no result.
_FEW_GAMETES = 20  # of one parent
_FEW_PHASED = 0.8  # of a parent's heterozygous calls
_PARENT_DEPTH = 30  # reads a marker
_FEW_SURE = 0.5  # of the offspring's calls
_MANY_MISFITS = 0.2  # of the markers, or of the offspring
_MOST_PARENTS = 12  # that get a line each

_MARKERS = {
    "FITS": "fit their place",
    "MISFIT": "do not (misfit_markers.csv)",
    "MONOMORPHIC": "do not segregate",
    "NO_DATA": "have no data",
}


def summarize(tables: GenomeTables, evidence: Collected) -> list[Finding]:
    samples, parents, points = tables.samples(), tables.parents(), tables.table("map")
    offspring = samples[samples.role.isin(["offspring", "both"])]
    traced = offspring[offspring.crossovers.notna()]
    segregating = tables.fits[[MarkerFit.FITS, MarkerFit.MISFIT]].sum()
    sure = tables.totals["sure"][traced.index].sum() / max(1, segregating * len(traced))
    reads_each = np.median(offspring.depth.fillna(0))
    depth = f", from {reads_each:,.{int(reads_each < 10)}f} reads a marker" if reads_each else ""
    lengths = points.groupby("contig").centimorgans.agg(np.ptp)
    findings = [
        f"Traced {len(traced):,} of {len(offspring):,} offspring of {counted(len(parents), 'parent')} "
        f"along {counted(len(lengths), 'contig')} ({lengths.sum():,.0f} cM).",
        *_parent_lines(parents),
        *_pairing_lines(tables.table("pairing")),
        f"Offspring's dosages: {sure:.1%} have a GQ of {SURE} or more{depth}.",
        tallied("Markers", {fit.name: tables.fits[fit] for fit in MarkerFit}, _MARKERS),
        f"Markers with a likelier place: {tables.reasons.moved:,}." if tables.reasons.moved else "",
        *evidence.notes(),
        *(
            f"Not used ({why}): {listed(names)}."
            for why, names in _by_problem(samples[samples.role == "unused"], UNUSED_WORDS)
        ),
    ]
    warnings = [
        *_replaced_parents(tables.plants),
        *(
            f"{what.capitalize()}: {listed(names)}; see samples.csv."
            for what, names in _by_problem(samples, PROBLEM_WORDS)
        ),
        *_likelier_parents(offspring),
        *_order_advice(tables),
        *_untraced(parents),
        *_family_advice(parents, offspring),
        *_phase_advice(parents, samples, tables.phase_sets()),
        *_data_advice(tables.fits[MarkerFit.MISFIT] / max(1, segregating), sure, len(traced)),
    ]
    unfair = unfair_findings(evidence.artefacts, int(tables.totals["phased"].sum()))
    return [*map(Finding, filter(None, findings)), *unfair, *map(warning, warnings)]


def _by_problem(samples: pd.DataFrame, words: Mapping[str, str]) -> Iterator[tuple[str, list[str]]]:
    for problem, text in words.items():
        if names := samples["sample"][samples.problem == problem].tolist():
            yield text, names


def _replaced_parents(plants: Plants) -> Iterator[str]:
    for one in plants.replaced:
        yield (
            f"The sample {one.stated!r} is not the parent of the family {' x '.join(map(repr, one.couple))}, which is "
            f"traced from {one.true!r} instead. Check that sample's tube, and the pedigree."
        )


def _likelier_parents(offspring: pd.DataFrame) -> Iterator[str]:
    for parent, own in offspring[(offspring.likelier_parent != "") & offspring.problem.str.startswith("wrong")].groupby(
        "likelier_parent"
    ):
        yield f"{parent!r} is the likelier parent of {listed(own['sample'].tolist())}; correct the pedigree."


def _order_advice(tables: GenomeTables) -> Iterator[str]:
    for contig, start, end, saved in tables.reversed:
        yield (
            f"The markers of {contig}:{start}-{end} seem to be in reverse order, at a cost of {saved:,} crossovers. "
            "That lengthens the map. The assembly may be inverted there; give a corrected --map."
        )


def _untraced(parents: pd.DataFrame) -> Iterator[str]:
    lacking = parents[(parents.untraced != "") & (parents.gametes > 0)]
    if len(flat := lacking.parent[lacking.heterozygous == 0]):
        yield f"{listed(flat.tolist())} has no heterozygous call, so it has no segments and no rates."
    if len(failed := lacking.parent[lacking.heterozygous > 0]):
        yield (
            f"The gametes of {listed(failed.tolist())} could not be traced on the contigs that parents.csv lists, "
            "where they have no segments. Add markers, depth or offspring."
        )


def _parent_lines(parents: pd.DataFrame) -> Iterator[str]:
    for row in parents.head(_MOST_PARENTS).itertuples():
        share = f"{row.phased / max(1, row.heterozygous):.1%} of {row.heterozygous:,} heterozygous calls"
        rates = f"; {row.crossovers:.2f} crossovers a chromatid" if np.isfinite(row.crossovers) else ""
        if rates and row.ploidy > 2:
            rates += f", {row.double_reduction:.1%} double reduction"
        yield f"  {row.parent}: {share} phased, in {counted(row.phase_sets, 'phase set')}{rates}."
    if len(parents) > _MOST_PARENTS:
        yield f"  {len(parents) - _MOST_PARENTS:,} more are in parents.csv."


def _pairing_lines(pairing: pd.DataFrame) -> Iterator[str]:
    chosen = pairing[pairing.pairing == "preferential"]
    if len(chosen):
        yield (
            f"Pairing is preferential in {listed(chosen.parent.unique().tolist())}, on {chosen.contig.nunique():,} of "
            f"{counted(pairing.contig.nunique(), 'contig')}. The preference there averages "
            f"{chosen.preference.mean():.2f}, where 0 is random and 1 is strictly by subgenome; see pairing.csv."
        )
    elif len(pairing):
        yield "No parent shows a preference in pairing."


def _family_advice(parents: pd.DataFrame, offspring: pd.DataFrame) -> Iterator[str]:
    small = parents.gametes < _FEW_GAMETES
    if (offspring.problem != "").mean() > _MANY_MISFITS:
        yield "Many offspring do not fit. Check the pedigree, the parents' own samples and the ploidy."
    if small.any():
        yield (
            f"Under {_FEW_GAMETES} offspring trace {listed(parents.parent[small].tolist())}, so their phase and rates "
            "are rough. Add offspring, or give the parents already phased."
        )


def _phase_advice(parents: pd.DataFrame, samples: pd.DataFrame, sets: pd.DataFrame) -> Iterator[str]:
    """For the parents with enough offspring, but too few calls in their chromosomes' largest phase sets."""
    largest = sets.groupby(["parent", "contig"]).calls.max().groupby("parent").sum()
    whole = largest.reindex(parents.parent, fill_value=0).to_numpy()
    loose = parents[(whole < _FEW_PHASED * parents.heterozygous) & (parents.gametes >= _FEW_GAMETES)]
    if len(loose):
        shallow = (samples.depth[loose.index] < _PARENT_DEPTH).any()
        remedy = "Deeper reads of these parents would help most" if shallow else "Add offspring, markers or depth"
        yield f"The phase of {listed(loose.parent.tolist())} is in pieces or incomplete. {remedy}."


def _data_advice(misfits: float, sure: float, traced: int) -> Iterator[str]:
    if misfits > _MANY_MISFITS:
        yield f"{misfits:.0%} of the markers do not fit their place. Check the ploidy, and the assembly or the map."
    if traced and sure < _FEW_SURE:
        yield (
            "Most offspring's dosages are in doubt, so use DS rather than GT. "
            "Give the parents' reads if you have them, and otherwise add depth, markers or offspring."
        )
