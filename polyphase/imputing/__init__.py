"""The steps of `impute`."""
