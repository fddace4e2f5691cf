"""Read and write VCF and BCF."""
