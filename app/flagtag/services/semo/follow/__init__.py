"""Keeping up with SEMO's report service."""
