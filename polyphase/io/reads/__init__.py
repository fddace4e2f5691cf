"""Read and write BAM and CRAM."""
