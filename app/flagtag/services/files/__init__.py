"""Any mix of files, priced with no database or imported."""
