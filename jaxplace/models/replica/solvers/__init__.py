"""A module for each solver of the replica model that a user can name."""
