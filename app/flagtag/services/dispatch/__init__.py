"""Accepted quantities from files of dispatch data."""
