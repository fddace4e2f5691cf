"""`phase` and `stitch`, from files to files: plan windows, phase them on the workers, and write them in order."""
