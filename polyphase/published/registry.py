"""The published methods for one sample, by the names that `--method` takes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from polyphase.model import Block, PhasedBlock
from polyphase.options import Options

Method = Callable[[Block, Options, np.random.Generator], PhasedBlock]


def method_named(name: str | None) -> Method:
    """A method's `phase_block`. The imports wait until here, so that a default run does not pay for them."""
    from polyphase.published import mixsih, particlehap, poly_harsh_2018, probhap

    methods: dict[str | None, Method] = {
        "poly-harsh-2018": poly_harsh_2018.phase_block,
        "particlehap": particlehap.phase_block,
        "probhap": probhap.phase_block,
        "exact-mec": partial(probhap.phase_block, method="exact-mec"),
        "mixsih": mixsih.phase_block,
    }
    return methods[name]
