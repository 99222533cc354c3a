"""Server types and routes under a delay bound (Rodolakis, Siachalou and Georgiadis)."""
