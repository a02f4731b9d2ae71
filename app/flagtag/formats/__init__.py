"""Reads SEMO's reports and users' tables into the types of `flagtag.market`, and writes results in SEMO's layouts."""
