"""The queue model's batched JAX, and the tables that it reads."""
