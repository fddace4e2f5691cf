"""Plots of the catalogue's loci."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from polyphase import drawing as style
from polyphase.model import Array
from polyphase.tables.frames import Catalogue, entries
from polyphase.tables.locus import Locus

_PALETTE = (*style.HAPLOTYPES, style.RARE)
_GROUPS = 125  # many loci are averaged into at most this many columns


def in_rank_order(locus: Locus) -> Array:
    """(samples, highest ploidy): each sample's haplotypes, the commonest first and any MISSING last."""
    return np.sort(locus.clustered_calls.astype(np.uint32), axis=1).astype(np.int32)


def locus_figure(locus: Locus, samples: list[str]) -> Figure:
    if not locus.edits:
        return style.notice(f"No sample is resolved at {style.label(locus.region.name)}.")
    calls, named = in_rank_order(locus), len(samples) <= style.NAMED
    if not named:
        calls = calls[np.lexsort(calls.astype(np.uint32).T[::-1])]
    with style.canvas(max(style.rows_height(len(samples), 0.22), 3), width=7.5) as figure:
        axes = figure.subplots()
        colours = to_rgba_array([*(style.colour(one, locus.null) for one in range(len(locus.edits))), "white"])
        axes.imshow(colours[calls], aspect="auto", interpolation="none")
        axes.vlines(np.arange(1, calls.shape[1]) - 0.5, -0.5, len(calls) - 0.5, color="white", linewidth=2)
        if named:
            _write_letters(axes, calls, locus.null)
        style.name_ticks(axes.yaxis, samples)
        axes.set(title=style.label(locus.region.name, 60), xticks=[], frame_on=False)
        axes.set_ylabel("" if named else f"{len(samples):,} samples, by genotype")
        figure.legend(handles=_haplotype_keys(locus), loc="outside right upper", title="Haplotype (frequency)")
    return figure


def _write_letters(axes: Axes, calls: Array, null: int | None) -> None:
    axes.hlines(np.arange(1, len(calls)) - 0.5, -0.5, calls.shape[1] - 0.5, color="white", linewidth=2)
    for (sample, slot), haplotype in np.ndenumerate(calls):
        if haplotype >= 0:
            ink = style.ink_on(style.colour(haplotype, null))
            axes.text(slot, sample, style.letter(haplotype, null), color=ink, ha="center", va="center", size=8)
        elif slot == 0:
            axes.text(slot, sample, "unresolved", color=style.GREY, ha="center", va="center", size=8)


def _haplotype_keys(locus: Locus) -> list[Patch]:
    shares = np.bincount(locus.cluster, locus.copies) / locus.copies.sum()
    keys = [
        Patch(
            color=style.colour(one, locus.null),
            label=f"{style.letter(one, locus.null)}  {locus.codes[one]} ({style.percent(shares[one])})",
        )
        for one in locus.markers
        if one < len(style.HAPLOTYPES) or one == locus.null
    ]
    return keys + [Patch(color=style.RARE, label="Rarer ones")] * (len(keys) < len(locus.markers))


def frequencies_figure(catalogue: Catalogue, narrow: bool = False) -> Figure:
    loci = [locus for locus in entries(catalogue) if locus.edits]
    if not loci:
        return style.notice("No locus is resolved in any sample.", narrow)
    with style.canvas(5.5 if narrow else 3.9, narrow) as figure:
        shape: dict[str, Any] = (
            {"nrows": 2, "height_ratios": (2, 1)} if narrow else {"ncols": 2, "width_ratios": (3, 1)}
        )
        stacked, counts = figure.subplots(**shape)
        _stack(stacked, loci, narrow)
        _count_haplotypes(counts, np.array([len(locus.markers) for locus in loci]))
        ranks = [*map(style.letter, range(len(style.HAPLOTYPES))), "Rarer"]
        keys = [Patch(color=colour, label=rank) for colour, rank in zip(_PALETTE, ranks, strict=True)]
        keys = keys[: max(locus.markers[-1] for locus in loci) + 1]
        figure.legend(handles=keys, loc="outside lower center", ncols=5 if narrow else len(keys), handlelength=1)
    return figure


def _stack(axes: Axes, loci: list[Locus], narrow: bool) -> None:
    ranks = [np.minimum(locus.cluster, len(_PALETTE) - 1) for locus in loci]
    copies = np.array([np.bincount(rank, one.copies, len(_PALETTE)) for rank, one in zip(ranks, loci, strict=True)])
    shares = copies / copies.sum(axis=1, keepdims=True)
    if style.columns_named(len(loci), narrow):
        for share, top, colour in zip(shares.T, shares.cumsum(axis=1).T, _PALETTE, strict=True):
            axes.bar(range(len(loci)), share, 0.85, bottom=top - share, color=colour, edgecolor="white", linewidth=0.5)
    else:
        groups = np.array_split(shares[np.argsort(-shares[:, 0], kind="stable")], min(len(loci) // 3, _GROUPS))
        means = np.array([group.mean(axis=0) for group in groups])
        axes.stackplot(np.linspace(-0.5, len(loci) - 0.5, len(means)), means.T, colors=_PALETTE, linewidth=0)
        axes.set_xlabel(f"{len(loci):,} loci, least diverse first; neighbours averaged")
    style.name_ticks(axes.xaxis, [locus.region.name for locus in loci], narrow, rotation=90, size=8)
    axes.set(title="Frequency of each locus's haplotypes", xlim=(-0.5, len(loci) - 0.5), ylim=(0, 1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _count_haplotypes(axes: Axes, counts: Array) -> None:
    step = -(-counts.max() // 30)
    axes.hist(counts, list(np.arange(0.5, counts.max() + step, step)), color=style.BLUE, rwidth=0.85)
    axes.set(title="Haplotypes per locus", ylabel="Loci")
    axes.locator_params(integer=True, nbins=6, min_n_ticks=1)
