"""Names, links, distances and generators."""
