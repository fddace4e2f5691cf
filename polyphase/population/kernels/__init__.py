"""The compiled loops of the population model."""
