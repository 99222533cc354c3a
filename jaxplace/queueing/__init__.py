"""Queue formulas, capacity tables and simulation."""
