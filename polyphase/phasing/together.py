"""A cohort's windows, with each sample phased by the model that suits its depth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from polyphase.cohort.joint import CohortWindow, Phased, phase_cohort
from polyphase.model import Pedigree
from polyphase.options import Options


def phase_together(
    windows: Sequence[CohortWindow], options: Options, pedigree: Pedigree | None, tally: Counter[str] | None = None
) -> list[Phased]:
    """With a panel, shallow samples are phased as by `impute`, from the panel and from the deep samples' results."""
    if not any(window.panel for window in windows):
        return phase_cohort(windows, options, pedigree, tally)
    from polyphase.population.shallow import phase_shallow, shallow_samples

    shallow = [shallow_samples(window.sites, window.cohort, window.panel, options) for window in windows]
    deep = [
        number
        for number, (window, own) in enumerate(zip(windows, shallow, strict=True))
        if len(own) < len(window.cohort)
    ]
    found = dict(zip(deep, phase_cohort([windows[number] for number in deep], options, pedigree, tally), strict=True))
    results = []
    for number, (window, chosen) in enumerate(zip(windows, shallow, strict=True)):
        calls, flags = found.get(number) or ([], window.panel_flags)
        by_sample = {sample: own for sample, own in enumerate(calls) if sample not in chosen}
        if chosen:
            cohort, panel = [window.cohort[sample] for sample in chosen], [*window.panel, *by_sample.values()]
            by_sample.update(zip(chosen, phase_shallow(window.sites, cohort, panel, options, pedigree), strict=True))
        results.append(Phased([by_sample[sample] for sample in range(len(window.cohort))], flags))
    return results
