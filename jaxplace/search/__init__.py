"""Search machinery that knows no model."""
