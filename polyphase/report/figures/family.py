"""The plot of the family checks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from polyphase import drawing as style
from polyphase.family.checks import FamilyReport
from polyphase.family.parentage import SampleCheck
from polyphase.model import Array

_SAMPLES, _LOCI = "Mendelian errors of each offspring", "Mendelian errors at each locus"


def misfit(check: SampleCheck) -> bool:
    return check.verdict not in ("fits", "untested")


def family_figure(family: FamilyReport, narrow: bool = False) -> Figure:
    samples, loci = [one for one in family.samples if one.tested], [one for one in family.loci if one.tested]
    if not samples:
        return style.notice("No variable locus is resolved in both an offspring and its parent.", narrow)
    with style.canvas(6, narrow) as figure:
        by_sample, by_locus = figure.subplots(2, gridspec_kw={"hspace": 0.08})
        rates = np.array([one.errors / one.tested for one in samples])
        _stems(by_sample, rates, [*map(misfit, samples)], "Does not fit its parents", narrow)
        by_sample.set(title=_SAMPLES, ylabel="Share of its loci")
        rates = np.array([one.errors / one.tested for one in loci])
        _stems(by_locus, rates, [one.distorted for one in loci], "Distorted segregation", narrow)
        by_locus.set(title=_LOCI, ylabel="Share of the offspring")
        _name_columns(by_sample, [one.sample for one in samples], "offspring, by name", narrow)
        _name_columns(by_locus, [one.locus for one in loci], "variable loci, along the genome", narrow)
    return figure


def _name_columns(axes: Axes, names: Sequence[str], what: str, narrow: bool) -> None:
    style.name_ticks(axes.xaxis, names, narrow, rotation=90, size=8)
    axes.set_xlabel("" if style.columns_named(len(names), narrow) else f"{len(names):,} {what}")


def _stems(axes: Axes, rates: Array, marked: Sequence[bool], meaning: str, narrow: bool) -> None:
    place, many = np.arange(len(rates)), len(rates) > style.NAMED
    if not many:
        axes.vlines(place, 0, rates, color=style.PALE, linewidth=2, zorder=1)
    axes.scatter(place, rates, 8 if many else 26, style.BLUE, linewidths=0, rasterized=len(rates) > 1000)
    if any(marked):
        axes.plot(place[marked], rates[marked], "^", c=style.RED, ms=8, label=meaning, rasterized=sum(marked) > 1000)
        axes.legend(loc="upper right" if narrow else "lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    top = max(rates.max() * (1.25 if narrow else 1.1), 0.1)  # a narrow figure has its legend above the points
    axes.set_ylim(-0.05 * top, top)
    axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
    axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
    axes.grid(axis="y")
