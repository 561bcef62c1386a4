"""Scoring a run, and asking what other relay motion would have given."""
