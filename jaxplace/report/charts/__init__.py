"""Charts of a plan, of a search and of a sweep."""
