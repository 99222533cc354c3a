"""A module for each solver of the wan model that a user can name."""
