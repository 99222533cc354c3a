"""The wan model's batched JAX, and the tables that it reads."""
