"""The solvers of the service model: one module for each name that a user can type."""
