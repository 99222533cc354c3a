"""The replica model's batched JAX, and the tables that it reads."""
