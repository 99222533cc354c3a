"""A module for each solver of the proxy model that a user can name."""
