"""Server types and routes under a round-trip bound (Rodolakis, Siachalou and Georgiadis)."""
