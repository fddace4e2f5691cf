"""How many copies a sample has of each place, and which of its reads come from them."""
