"""Readers for the files that people save and type."""
