"""Batched JAX for the service model, and the tables that it reads."""
