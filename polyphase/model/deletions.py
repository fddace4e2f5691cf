"""A deleted stretch of one haplotype, on its way from a window's calls to a record of its own."""

from dataclasses import dataclass

SHORTEST_DELETION = 50  # a shorter one is an allele of a site


@dataclass
class Deletion:
    """One that runs through several phase sets or windows comes in parts, each of which ends where the next starts."""

    sample: int  # its column in the calls
    haplotype: int  # its place in the phase set of the `host`
    start: int  # 0-based
    end: int
    precise: bool  # whether reads show both breakpoints
    first_site: int
    stop_site: int  # the one after its last; or its first, if it holds none
    host: int  # a site whose phase set it shares, or MISSING
    phase_error: float
    dosage_error: float
