"""From a separator tree to leaves for the sampler, and from their samples back to one answer."""
