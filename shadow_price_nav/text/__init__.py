"""Reads text files, tables and YAML in the many ways that people save them."""
