"""Everything that runs on the CPU: divide and conquer, local search, exact methods, bounds."""
