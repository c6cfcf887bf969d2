"""Finding the constraints that were written as penalties or as hard clauses."""
