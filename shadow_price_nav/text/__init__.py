"""Encodings, tables and YAML as people save them. Knows nothing of robots."""
