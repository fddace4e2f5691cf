"""Whether PQ, LQ and GQ mean what they say, and what --confidence trades. Nothing here is timed."""

from dataclasses import replace
from itertools import pairwise

from benchmark_page import scaled, style
from benchmark_runs import Bench, Part

import polyphase
from polyphase import Accuracy, Design, Options

SEEDS = (11, 12, 13)
LOWEST, DEFAULT = 0.5, Options().confidence  # only a low confidence lets calls of Q10 through
CONFIDENCES = sorted({LOWEST, 0.8, DEFAULT, 0.99, 0.999})
SCORES = {"PQ": "PQ: order of alleles", "LQ": "LQ: link to the site before", "GQ": "GQ: dosage"}
BANDS = {"Q10": (5, 15), "Q20": (15, 25), "Q30": (25, 35), "Q35+": (35, 100)}
TOLERANCE = 2  # errors made for each that is claimed
FEWEST = 3  # errors, claimed or made, for a point to be plotted

# Shallow or sparse on purpose, so that doubtful calls are many. A cohort is stitched.
_NOISY = Design(reads="ont", read_length=3_000, error_rate=0.08, diversity=0.001)
_COHORT = Design(cohort="family", samples=30, reads="short", depth=16, length=4_000, contigs=8, diversity=0.004)
_AMPLICONS = Design(cohort="family", samples=30, reads="amplicon", depth=60, length=200_000, amplicons=40, crossovers=4)
STUDIES = {
    "HiFi": Design(reads="hifi", depth=16, length=6_000_000, diversity=0.0005),
    "Noisy long": replace(_NOISY, depth=20, length=4_000_000),
    "Noisy long, dense": Design(reads="ont", depth=32, length=600_000),
    "Short pairs": Design(reads="short", depth=24, length=1_500_000),
    "Diploid, noisy long": replace(_NOISY, ploidy=2, depth=8, length=6_000_000),
    "Hexaploid, noisy long": replace(_NOISY, ploidy=6, depth=36, length=1_500_000, diversity=0.002),
    "Family, stitched": _COHORT,
    "Family of five, stitched": replace(_COHORT, samples=5, contigs=24),
    "Family at 2x, deep parents": replace(_COHORT, depth=2, parent_depth=40, contigs=4),
    "Panel, stitched": replace(_COHORT, cohort="panel", contigs=2, length=16_000, crossovers=0.2),
    "Unrelated, stitched": replace(_COHORT, cohort="unrelated", contigs=4),
    "Biased amplicons, stitched": replace(
        _COHORT, reads="amplicon", depth=40, length=50_000, contigs=4, diversity=0.015, chimeras=0.05, allele_bias=0.2
    ),
    "Amplicons far apart, family": _AMPLICONS,
    "Amplicons far apart, family of eight": replace(_AMPLICONS, samples=8, contigs=4, crossovers=1),
    "Amplicons far apart, panel": replace(_AMPLICONS, cohort="panel", crossovers=1),
}


def calibration(bench: Bench) -> None:
    results = {
        name: {level: _pooled(bench, design, level) for level in CONFIDENCES} for name, design in STUDIES.items()
    }
    header = ["Study", *(f"{score} {band}" for score in SCORES for band in BANDS)]
    bench.page.table("calibration", header, [[name, *_cells(found[DEFAULT])] for name, found in results.items()])
    rows = [[name, *map(_trade, found.values())] for name, found in results.items()]
    bench.page.table("confidence", ["Study", *map(str, CONFIDENCES)], rows)
    _plot_reliability(bench, {name: found[LOWEST] for name, found in results.items()})


def _pooled(bench: Bench, design: Design, confidence: float) -> Accuracy:
    total, output = Accuracy(), bench.output("calibration.vcf.gz")
    options = Options(distrust_genotypes=True, stitch=design.size > 1, confidence=confidence)
    for seed in SEEDS:
        data = bench.data(replace(design, seed=seed))
        polyphase.phase([data.called, *data.bams], output, options, reference=data.reference)
        total += polyphase.compare(data.truth, output).total
    return total


def _cells(found: Accuracy) -> list[str]:
    """Errors made and claimed; in bold where chance does not explain an excess over the tolerance."""
    from scipy.stats import poisson

    cells = []
    for score in SCORES:
        for low, high in BANDS.values():
            calls, claimed, made = found.reliability(score, low, high)
            text = f"{made:,}/{claimed:,.{0 if claimed >= 10 else 1}f}" if calls else "-"
            cells.append(f"**{text}**" if poisson.sf(made - 1, TOLERANCE * claimed) < 0.05 else text)
    return cells


def _trade(found: Accuracy) -> str:
    return f"{found.block_n50:,} at {scaled(found.error_rate, 1000)}"


def _plot_reliability(bench: Bench, results: dict[str, Accuracy]) -> None:
    edges = (0, 5, 10, 15, 20, 25, 30, 35, 100)
    with bench.page.plot("reliability", len(SCORES)) as axes:
        for panel, (score, title) in zip(axes, SCORES.items(), strict=True):
            panel.plot([1e-5, 1], [1e-5, 1], color="grey", linewidth=1, label="As claimed")
            panel.plot([1e-5, 1], [TOLERANCE * 1e-5, TOLERANCE], "--", color="grey", linewidth=1, label="Twice as many")
            for number, (name, found) in enumerate(results.items()):
                bins = [found.reliability(score, low, high) for low, high in pairwise(edges)]
                points = [(claimed / n, made / n) for n, claimed, made in bins if made and max(claimed, made) >= FEWEST]
                panel.plot([x for x, _ in points], [y for _, y in points], linewidth=1, label=name, **style(number))
            panel.set(xscale="log", yscale="log", xlim=(1e-5, 1), ylim=(1e-5, 1), title=title)
            panel.set_xlabel("Chance of error, as claimed")
        axes[0].set_ylabel("Share that is wrong")


PARTS = {"calibration": Part([replace(one, seed=seed) for one in STUDIES.values() for seed in SEEDS], calibration)}
