"""SEMO's reports, in and out."""
