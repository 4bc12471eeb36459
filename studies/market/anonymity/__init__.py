"""Quasi-identifiers that no longer point to a person's cost, and still predict it."""
