"""Small text formats: sheets, pedigrees, regions and fragment files."""
