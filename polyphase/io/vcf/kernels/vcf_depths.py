"""Read FORMAT/DP."""

from polyphase.compiled.jit import kernel
from polyphase.io.vcf.kernels.vcf_calls import DP, field_place, value_span
from polyphase.io.vcf.kernels.vcf_lines import END, SAMPLES, TAB, find, whole_number
from polyphase.model.ragged import Array


@kernel
def read_depths(text: Array, bounds: Array, slot: Array, depths: Array) -> None:
    """Fill `depths` (records, samples) for the columns whose `slot` is a sample's number; -1 where a call has none."""
    for record in range(len(bounds)):
        at, stop, place = bounds[record, SAMPLES], bounds[record, END] - 1, field_place(text, bounds, record, DP)
        for sample in slot:
            end = find(text, at, stop, TAB)
            if sample >= 0:
                depths[record, sample] = whole_number(text, *value_span(text, at, end, place))
            at = end + 1
