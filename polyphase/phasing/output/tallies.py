"""Add up what the tasks counted, and say at the end what it shows."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from polyphase.phasing.job import Outcome
from polyphase.phasing.output.copy_number import CopyRecords
from polyphase.phasing.output.decisions import decisions
from polyphase.phasing.output.summary import Summary
from polyphase.phasing.plan import Plan
from polyphase.phasing.windows import Window
from polyphase.read_counts.balance import AlleleBalance
from polyphase.run.findings import Finding, warning
from polyphase.run.read_findings import require_usable, unfair_findings
from polyphase.wording import tallied

_SAMPLES_FOR_PARALOGUES = 10  # with fewer, read counts are seldom enough to accept a paralogue
_PANEL_SHARE = 0.2  # a panel that has fewer of the sites than this earns a warning


class Tallies:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.stretches, self.balance = plan, CopyRecords(), AlleleBalance()
        self.summary = Summary(plan.found.ploidies, read_phase_sets=0 if plan.request.options.stitch else None)
        self.unfair, self.observations, self.covered = Counter[str](), Counter[str](), Counter[str]()
        self.trust = Counter[str]()

    def add(self, task: Sequence[Window], outcome: Outcome) -> None:
        self.summary.reads += outcome.reads
        self.unfair.update(outcome.unfair)
        self.trust.update(outcome.trust)
        self.observations.update(outcome.observations)
        self.covered.update(outcome.covered)
        self.balance.merge(outcome.balance)
        for window, stretches in zip(task, outcome.stretches, strict=True):
            self.stretches.add(window, stretches)

    def finish(self) -> None:
        """Complete the summary, or fail if no read was of use."""
        if self.plan.from_reads and self.summary.calls.total():
            require_usable(self.summary.reads)
        self.summary.depths = {name: self.observations[name] / sites for name, sites in (+self.covered).items()}
        self.summary.decisions = decisions(self.plan, self.summary, self.trust)
        self.summary.findings += map(str, self._findings())

    def _findings(self) -> Iterator[Finding]:
        plan, summary = self.plan, self.summary
        if summary.records and summary.skipped_records["outside"] == summary.records:
            yield warning("no record lies in the chosen regions; check their coordinates.")
        yield from unfair_findings(self.unfair, summary.heterozygous)
        yield from self.stretches.findings(plan.lengths)
        yield from map(warning, self.balance.warnings())
        if summary.flagged_sites:
            yield from self._on_paralogues()
        converted = self.unfair["conversion"]  # each converted base would pass for a variant
        if plan.site_sample and plan.job.reference and not (summary.skipped_records["not_snv"] or converted):
            yield from plan.site_sample.warnings(plan.found, plan.job.reference, plan.request.options.mapping_quality)
        if (panel := plan.found.panel) is not None and panel.asked:
            shared = f"panel has {panel.matched / panel.asked:.0%} of the sites"
            if panel.matched < _PANEL_SHARE * panel.asked:
                yield warning(f"the {shared}, so it helps little; call both cohorts at the same sites of one assembly.")
            else:
                yield Finding(f"The {shared}.")
            if panel.turned:
                yield Finding(
                    tallied("The panel's SNVs that were turned round", panel.turned, {how: how for how in panel.turned})
                )

    def _on_paralogues(self) -> Iterator[Finding]:
        panel = self.plan.found.panel
        if not self.plan.job.recalled.all() or np.any(self.plan.editor.kept):
            yield warning(
                "the VCF's dosages at those sites were kept, and may count a paralogue as a copy; "
                "without --keep-genotypes the default method calls them without its reads."
            )
        if len(self.summary.ploidies) < _SAMPLES_FOR_PARALOGUES and not (panel and panel.flagged):
            yield warning(
                f"with under {_SAMPLES_FOR_PARALOGUES} samples some paralogues cannot be proved, and "
                "only lower GQ; phase more samples in one run, or give --panel from a larger one."
            )
