"""The exact minimum error correction of a diploid: ProbHap's programme with a unit cost for each mismatch."""

import numpy as np

from polyphase.model import Block, PhasedBlock
from polyphase.options import Options
from polyphase.published.probhap import phase_exactly


def phase_block(block: Block, options: Options, rng: np.random.Generator) -> PhasedBlock:
    """Scores are ProbHap's under the factor exp(-1) for a mismatch; by default nothing is pruned by them."""
    return phase_exactly(block, options, "exact-mec")
