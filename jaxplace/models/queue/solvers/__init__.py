"""A module for each solver of the queue model that a user can name."""
