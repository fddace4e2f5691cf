"""What a run decided from its data, and why, with the flag that overrules each decision."""

from collections import Counter

from polyphase.phasing.output.summary import Summary
from polyphase.phasing.plan import Plan
from polyphase.poly_harsh.trust import OTHER_READS, SAME_READS
from polyphase.run.checks.libraries import describe_duplicates


def decisions(plan: Plan, summary: Summary, trust: Counter[str]) -> list[str]:
    duplicates = describe_duplicates(plan.found.sources, plan.request.options.keep_duplicates)
    said = _on_genotypes(plan, summary, trust), plan.found.stitching.why, _on_targets(summary), duplicates
    return list(filter(None, said)) if plan.from_reads else []


def _on_genotypes(plan: Plan, summary: Summary, trust: Counter[str]) -> str:
    options = plan.request.options
    if not options.changes_genotypes:
        remedy = "--distrust-genotypes" if options.published else "Leaving out --keep-genotypes"
        return f"Genotypes: kept. {remedy} lets the reads correct them." if summary.calls["contradicted"] else ""
    if not trust.total():
        return ""
    if trust[SAME_READS] > trust[OTHER_READS]:
        verdict = "the VCF's calls say no more than these reads do, so the reads decide"
    else:
        verdict = "the VCF's calls count as evidence beside the reads, as nothing shows that they were made from them"
    remedy = "" if options.distrust_genotypes else " --keep-genotypes changes none."
    return f"Genotypes: {verdict}. OGT keeps each that was changed.{remedy}"


def _on_targets(summary: Summary) -> str:
    if not summary.calls["off_target"]:
        return ""
    return (
        "Targets: found from depth, as most of the reference has next to no reads. Calls on their fringes are left "
        "unphased. --regions names the targets, and --no-targets phases every site."
    )
