"""`inherit`: from the files of a cross, through the linkage model, to a folder of results."""
