"""Any input, as data by plant and marker that are matched, oriented and placed. It needs no pedigree."""
