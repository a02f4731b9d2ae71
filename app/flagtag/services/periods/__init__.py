"""Taking in a period, and reading one back."""
