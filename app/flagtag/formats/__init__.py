"""SEMO's reports and users' tables, to and from the vocabulary."""
