"""The methods of the four papers, as they were published."""
