"""SEMO's reports: fetching, keeping, comparing and exporting."""
