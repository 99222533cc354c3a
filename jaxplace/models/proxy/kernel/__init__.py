"""The proxy model's batched JAX, and the tables that it reads."""
