"""Tuned numbers that the kernels compile in, so that a change recompiles them. No sweep of these is on record."""

USUAL_STRAY = 0.005  # the share of strays against which a foreign read counts in the alleles that strays show
MEMORY = 24  # particles that agree over this many sites are merged
STRAYS_TO_RESEED, RESEED_EVERY = 2.0, 8  # stray reads that prompt a new haplotype in the beam; sites between checks
NEAR = 4.0  # nats behind the best column within which a column's own neighbours are tried too
# Odds of a switch that are added per unit chance of a wrong dosage nearby, since most switches lie beside one. The
# second holds after LONG_IDENTITY sites without a difference, where a false one would pass for a link across them.
SWITCH_PER_DOUBT, SWITCH_PER_LONE_DOUBT, LONG_IDENTITY = 0.01, 0.5, 50
