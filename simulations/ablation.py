"""What the sampler, the restarts, the prior on columns and the LSH index each contribute. Nothing here is timed."""

from collections.abc import Callable, Sized
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from benchmark_runs import Bench, Part
from calibration import SEEDS, STUDIES

import polyphase
from polyphase import Accuracy, Design, Options
from polyphase.poly_harsh.kernels.repeats import flat_prior

Switch = Callable[[], AbstractContextManager[object]]


def _no_neighbours(pool: object, segments: Sized, owner: Sized, *_: object) -> object:
    return np.empty((len(segments), len(owner), 0), np.int32)


ONE_SAMPLE: dict[str, Switch] = {
    "nothing": nullcontext,
    "sampling": partial(patch, "polyphase.poly_harsh.tuning.DRAWS", 0),
    "restarts": partial(patch, "polyphase.poly_harsh.tuning.PASSES", 0),
    "prior on columns": partial(patch, "polyphase.poly_harsh.method.fit_prior", return_value=flat_prior()),
}
COHORT: dict[str, Switch] = {
    "nothing": nullcontext,
    "LSH index": partial(patch, "polyphase.cohort.pool.nearest_haplotypes", _no_neighbours),
}
CASES = {
    "HiFi": (STUDIES["HiFi"], ONE_SAMPLE),
    "Noisy long": (STUDIES["Noisy long"], ONE_SAMPLE),
    "Short pairs": (replace(STUDIES["Short pairs"], length=500_000), ONE_SAMPLE),
    "Hexaploid HiFi": (Design(ploidy=6, depth=48, length=300_000), ONE_SAMPLE),
    "150 unrelated, stitched": (Design(cohort="unrelated", samples=150, reads="short", depth=20, length=3_000), COHORT),
}
HEADER = ["Study", "Without", "Wrong dosages", "Phase errors", "Block N50", "GQ 5 and up: made / claimed"]


def ablation(bench: Bench) -> None:
    rows = []
    for name, (design, switches) in CASES.items():
        studies = [polyphase.simulate_window(replace(bench.sized(design), seed=seed)) for seed in SEEDS]
        options = Options(distrust_genotypes=True, stitch=design.size > 1)
        for without, switch in switches.items():
            total = Accuracy()
            with switch():
                for data in studies:
                    phased = polyphase.phase_arrays(data.sites, data.called, options)
                    total = sum(map(polyphase.compare_haplotypes, data.truth, phased), total)
            _, claimed, made = total.reliability("GQ", 5)
            counts = total.wrong_dosages + total.false_heterozygous, total.errors, total.block_n50
            rows.append([name, without, *(f"{count:,}" for count in counts), f"{made:,} / {claimed:,.0f}"])
    bench.page.table("ablation", HEADER, rows, labels=2)


PARTS = {"ablation": Part([], ablation)}
