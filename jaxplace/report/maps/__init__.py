"""Maps of a plan: on a grid, on the Earth, or laid out from links or distances."""
