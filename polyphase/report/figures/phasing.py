"""Plots of how far the samples are phased."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, PercentFormatter, StrMethodFormatter

from polyphase import drawing as style
from polyphase.model import Status
from polyphase.report.overview import APART, COHORT, OTHER_READS, READS, UNPHASED, Overview, Track

REASONS = {
    Status.UNLINKED: "Not linked to another site",
    Status.NO_READS: "No read covers the site",
    Status.UNCERTAIN: "Order of the alleles in doubt",
    Status.CONTRADICTED: "Reads contradict the dosage",
    Status.COPY_NUMBER: "Reads do not fit the ploidy",
}
_LINKS = ("#FFFFFF", style.BLUE, style.SKY, style.ORANGE)
_LINK_NAMES = ("Not linked", "Linked by reads", "Linked by reads, next block", "Joined through the cohort")
_TWO_COLUMNS: dict[str, Any] = {"ncols": 2, "fontsize": 8, "handlelength": 1, "columnspacing": 1}
_BEFORE, _AFTER = "From the sample's own reads", "After stitching"


def phasing_figure(overview: Overview, narrow: bool = False) -> Figure:
    table = overview.table()
    if not table.phased.gt(0).any():
        return style.notice("No call is phased.", narrow)
    named = len(table) <= style.NAMED
    with style.canvas((style.rows_height(len(table)) if named else 3) * (1.8 if narrow else 1), narrow) as figure:
        share, length = figure.subplots(2) if narrow else figure.subplots(1, 2, sharey=named)
        _share_axis(share, table[["phased_by_reads", "phased"]].min(axis=None))
        _length_axis(length, table[["n50_by_reads", "n50"]])
        draw = partial(_dots, narrow=narrow) if named else _histograms
        draw(share, table.phased_by_reads, table.phased if overview.stitched else None)
        draw(length, table.n50_by_reads, table.n50 if overview.stitched else None)
        if overview.stitched:
            figure.legend(*share.get_legend_handles_labels(), loc="outside lower center", ncols=1 if narrow else 2)
    return figure


def _share_axis(axes: Axes, lowest: float) -> None:
    start = next((start for start in (0.9, 0.75, 0.5) if lowest > start), 0)
    axes.set(title="Heterozygous calls phased", xlim=(start - 0.02 * (1 - start), 1 + 0.02 * (1 - start)))
    axes.xaxis.set_major_formatter(PercentFormatter(1, 0))


def _length_axis(axes: Axes, lengths: pd.DataFrame) -> None:
    low, high = lengths.min(axis=None), lengths.max(axis=None)
    if high > 20 * low:
        axes.set(xscale="log", xlim=(low / 1.5, high * 1.5))
    else:
        axes.set_xlim(0, high * 1.1)
        axes.locator_params(axis="x", nbins=4, integer=True)
    axes.set_title("Block length (N50)")
    axes.xaxis.set_major_formatter(lambda length, _: style.bases(length))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _dots(axes: Axes, before: pd.Series, after: pd.Series | None, narrow: bool) -> None:
    row = np.arange(len(before))
    axes.scatter(before, row, 28, style.BLUE, linewidths=0, label=_BEFORE, zorder=3)
    if after is not None:
        axes.hlines(row, before, after, color=style.PALE, linewidth=2, zorder=1)
        axes.scatter(after, row, 44, style.ORANGE, marker="D", linewidths=0, label=_AFTER)
    axes.grid(axis="x")
    axes.set_ylim(len(row) - 0.3, -0.7)
    style.name_ticks(axes.yaxis, list(before.index), narrow)


def _histograms(axes: Axes, before: pd.Series, after: pd.Series | None) -> None:
    low, high = axes.get_xlim()
    bins = list(np.geomspace(low, high, 53) if axes.get_xscale() == "log" else np.linspace(low, high, 53) + 1e-9)
    axes.hist(before.dropna(), bins, color=style.BLUE, label=_BEFORE)
    if after is not None:
        axes.hist(after.dropna(), bins, color=style.ORANGE, rwidth=0.6, label=_AFTER)
    axes.set_ylabel("Samples")


def unphased_figure(overview: Overview, narrow: bool = False) -> Figure:
    totals = overview.statuses.sum(axis=0)
    shown = [status for status in UNPHASED if totals[status] or status != Status.COPY_NUMBER]
    counts = totals[shown]
    if not counts.any():
        return style.notice("No heterozygous call was left unphased.", narrow)
    heterozygous = counts.sum() + totals[Status.PHASED]
    with style.canvas(2.4 if narrow else 1.8, narrow) as figure:
        axes = figure.subplots()
        reasons = [textwrap.fill(REASONS[status], 18 if narrow else 60) for status in shown]
        bars = axes.barh(reasons, counts, 0.65, color=style.BLUE)
        axes.bar_label(bars, [f"{count:,} ({style.percent(count / heterozygous)})" for count in counts], padding=5)
        axes.set(xlim=(0, counts.max() * (2 if narrow else 1.25)), xlabel=f"Of {heterozygous:,} heterozygous calls")
        axes.locator_params(axis="x", integer=True, nbins=3 if narrow else 8)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.tick_params(axis="y", length=0)
        axes.invert_yaxis()
    return figure


def blocks_figure(track: Track, samples: Sequence[str], narrow: bool = False) -> Figure:
    pooled = len(track.shares) < len(samples)
    with style.canvas(2.6 if pooled else style.rows_height(len(samples), 0.16) + 0.2, narrow) as figure:
        axes = figure.subplots()
        kinds = _draw_pooled(axes, track) if pooled else _draw_rows(axes, track, samples, narrow)
        ticks = np.unique(np.linspace(0, len(track.edges) - 1, 3 if narrow else 7).round().astype(int))
        axes.set_xticks(ticks, [f"{position:,}" for position in track.edges[ticks]])
        axes.set_title(style.label(track.contig, 30 if narrow else 80))
        axes.set_xlabel(f"Position ({track.sites:,}{'' if narrow else ' heterozygous'} sites, evenly spaced)")
        keys = [Patch(fc=_LINKS[kind], ec=style.GREY, lw=0.4, label=_LINK_NAMES[kind]) for kind in kinds]
        figure.legend(handles=keys, loc="outside lower center", **(_TWO_COLUMNS if narrow else {"ncols": len(keys)}))
    return figure


def _draw_rows(axes: Axes, track: Track, samples: Sequence[str], narrow: bool) -> list[int]:
    bins = len(track.edges) - 1
    axes.imshow(_link_colours(track), aspect="auto", interpolation="none", extent=(0, bins, len(samples) - 0.5, -0.5))
    if len(samples) <= style.NAMED:
        axes.hlines(np.arange(len(samples) + 1) - 0.5, 0, bins, color="white", linewidth=2.5)
    else:
        axes.set_ylabel(f"{len(samples):,} samples")
    style.name_ticks(axes.yaxis, samples, narrow)
    axes.spines["left"].set_visible(False)
    return [READS, OTHER_READS, COHORT, APART]


def _draw_pooled(axes: Axes, track: Track) -> list[int]:
    shares = track.shares[0].astype(np.float64)
    by_reads = shares[:, READS] + shares[:, OTHER_READS]
    axes.stairs(by_reads + shares[:, COHORT], fill=True, color=_LINKS[COHORT])
    axes.stairs(by_reads, fill=True, color=_LINKS[READS])
    axes.set(xlim=(0, len(shares)), ylim=(0, 1), ylabel="Share of samples")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return [READS, COHORT, APART]


def _link_colours(track: Track) -> np.ndarray:
    """Each bin's mix of its links' colours. Joins through the cohort are few, so they get extra weight to show."""
    shares = track.shares.astype(np.float32)
    shares[..., COHORT] = np.sqrt(shares[..., COHORT])
    shares = (shares / shares.sum(axis=2, keepdims=True)) @ to_rgba_array(_LINKS)[:, :3]
    return (shares * 15).round().astype(np.uint8) * 17  # few distinct colours keep the image small
