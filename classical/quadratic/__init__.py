"""Search on a quadratic objective as it stands, sparse or dense, with no clauses."""
