"""`scan`: where along the map a trait follows the homologues that the offspring inherited."""
