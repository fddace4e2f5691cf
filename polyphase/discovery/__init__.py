"""Find SNVs and short indels in the reads, jointly over the samples.

The genome is searched in tiles (`tiles`). A pile-up counts each difference from the reference (`pileup`), and shows how
often each kind of difference is a sequencing error (`error_rates`). Differences that are commoner than that become
candidates (`candidates`). The reads are then realigned to the candidates, which clears the false SNVs that aligners
leave beside indels, and a likelihood over the whole cohort decides (`evidence`).
"""
