"""Sweeps: expand, batch, run, store."""
