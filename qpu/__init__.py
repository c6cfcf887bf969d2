"""From a leaf to a QUBO, through a dimod sampler or a QPU, and back."""
