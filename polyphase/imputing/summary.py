"""What `impute` found, and whether to believe it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from polyphase.evidence.collect import Collected
from polyphase.imputing.tallies import SURE, WELL_KNOWN, Tallies
from polyphase.population.contract import Explained, SelfCheck
from polyphase.run.findings import Finding, warning
from polyphase.run.read_findings import unfair_findings
from polyphase.wording import counted, listed

# Below these the summary gives advice. They change no result.
_POORLY_EXPLAINED = 0.6
_FEW_HIDDEN = 100  # calls


def self_check(check: SelfCheck) -> dict[str, float | None]:
    """For the manifest: None where too few calls were hidden to tell."""
    explained, plain = float(Explained(*np.array([check.left, check.whole])).share), check.plain >= _FEW_HIDDEN
    return {
        "hidden": check.calls,
        "explained": round(explained, 3) if check.calls >= _FEW_HIDDEN and np.isfinite(explained) else None,
        "plain": check.plain,
        "agreed": round(check.agreed / check.plain, 3) if plain else None,
        "by_frequency": round(check.by_frequency / check.plain, 3) if plain else None,
    }


def summarize(tallies: Tallies, evidence: Collected, remarks: list[str]) -> list[Finding]:
    samples, markers, check = tallies.samples(), tallies.markers, self_check(tallies.check)
    depth, phased = np.median(samples.depth.fillna(0)), samples.phased.sum()
    findings = [
        f"Imputed {counted(len(samples), 'plant')} at {counted(markers['called'], 'marker')} "
        f"on {counted(len(evidence.chunks), 'contig')}.",
        *remarks,
        *_check_lines(check, tallies.check),
        f"Dosages: {samples.sure.mean():.1%} have a GQ of {SURE} or more"
        + (f", from {depth:,.{int(depth < 10)}f} reads a marker." if depth else "."),
        f"Markers: {markers['known']:,} of the {markers['varying']:,} that vary have an R2 of {WELL_KNOWN} or more.",
        f"Phase: {phased / max(samples.heterozygous.sum(), 1):.1%} of the heterozygous calls are phased, "
        f"in sets of {phased / max(samples.phase_sets.sum(), 1):,.0f} on average.",
        *evidence.notes(),
    ]
    warnings = [*_check_advice(check["explained"], markers["regressed"] / markers["all"]), *_plant_advice(samples)]
    return [*map(Finding, findings), *unfair_findings(evidence.artefacts, int(phased)), *map(warning, warnings)]


def _check_lines(check: dict[str, float | None], sums: SelfCheck) -> Iterator[str]:
    if check["explained"] is None:
        yield "Self-check: there are too few data to hide some."
        return
    hidden, explained = check["hidden"], check["explained"]
    margin = round(200 * sums.noise**0.5 / sums.whole)  # two standard errors, in points
    doubt = f", give or take {margin}" if margin > 1 else ""
    yield f"Self-check: {hidden:,} calls were hidden, and the rest explain {explained:.0%} of their variance{doubt}."
    if check["agreed"] is not None:
        yield (
            f"  Of the {check['plain']:,} whose dosage is plain, {check['agreed']:.1%} came back; "
            f"the alleles' frequencies alone give {check['by_frequency']:.1%}."
        )


def _check_advice(explained: float | None, regressed: float) -> Iterator[str]:
    if explained is not None and explained < _POORLY_EXPLAINED:
        cause = "Shared haplotypes were not found, so dosages lean on nearby markers. " if regressed > 0.5 else ""
        yield (
            f"{cause}Filled-in calls are often wrong, so use DS rather than GT. "
            "Check the ploidy and the markers' order, and add relatives, markers or a panel."
        )


def _plant_advice(samples: pd.DataFrame) -> Iterator[str]:
    if strangers := samples["sample"][samples.problem == "shares_little"].tolist():
        yield f"These plants share little with the others, and keep their own evidence: {listed(strangers)}."
    if empty := samples["sample"][samples.problem == "no_data"].tolist():
        yield f"These plants have no data, and are left uncalled: {listed(empty)}."
