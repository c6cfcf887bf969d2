"""Leaves on a D-Wave QPU: embedding, packing, the API's client and the cap on spending."""
