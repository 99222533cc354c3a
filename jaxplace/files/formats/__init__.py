"""Readers of the formats that are more than a table."""
