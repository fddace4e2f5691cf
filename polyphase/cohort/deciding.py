"""Whether a run's samples are phased together."""

from typing import NamedTuple

from polyphase.cohort.tuning import FEWEST_TO_STITCH
from polyphase.errors import PolyphaseError
from polyphase.options import Options


class Stitching(NamedTuple):
    wanted: bool
    why: str  # a sentence for the summary; empty where there was no choice to make


def decide_stitching(options: Options, samples: int, pedigree: bool, panel: bool) -> Stitching:
    if options.stitch is not None:
        if panel and not options.stitch:
            raise PolyphaseError("--panel guides stitching, which --no-stitch turns off; leave one of them out")
        return Stitching(options.stitch, "")
    if pedigree or panel:
        return Stitching(True, f"Stitching: on, to use the {'panel' if panel else 'pedigree'}.")
    if samples < 2:
        return Stitching(False, "")
    if options.published:
        return Stitching(False, f"Stitching: off, as {options.method} was published without it. --stitch adds it.")
    if samples < FEWEST_TO_STITCH:
        why = f"Stitching: off, as under {FEWEST_TO_STITCH} samples seldom gain from it. --stitch turns it on."
        return Stitching(False, why)
    return Stitching(
        True, f"Stitching: on, as {samples:,} samples can share haplotypes. --no-stitch phases each alone."
    )
