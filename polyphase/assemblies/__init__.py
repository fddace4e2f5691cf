"""From haplotype-resolved assemblies to a phased panel."""
