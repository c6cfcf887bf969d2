"""Search under linear constraints, by moves that keep them."""
