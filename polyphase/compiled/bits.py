"""Fixed hashes and random draws, so that results never depend on the process or the thread."""

import math
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from polyphase.compiled.jit import inline, instruction, int64


@inline
def scramble(word: int) -> int:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), on a signed word."""
    mixed = np.uint64(word) + np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int64(mixed ^ (mixed >> np.uint64(31)))


@inline
def gumbel(state: NDArray[np.int64]) -> float:
    """A Gumbel draw from the stream in `state[0]`. The best of log weights plus such draws is a sample of them."""
    state[0] += 1
    uniform = ((scramble(state[0]) & (2**52 - 1)) + 0.5) / 2**52
    return -math.log(-math.log(uniform))


@instruction
def count_bits(typing: Any, word: Any) -> Any:
    """`count_bits(word)`: how many bits of a 64-bit word are set."""
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])
