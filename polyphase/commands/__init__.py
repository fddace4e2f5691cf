"""One module for each public function that works on files or on a caller's arrays."""
