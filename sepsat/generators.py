"""Formulas made to order, which `sepsat.solve` takes. The same arguments always give the same formula."""

from sepsat.formula.generators.carseq import Plant, decode, encode, read_plant
from sepsat.formula.generators.interval import interval
from sepsat.formula.generators.spatial import cover, labels, torus
from sepsat.formula.generators.uniform import degenerate, random_ksat

__all__ = [
    "Plant",
    "cover",
    "decode",
    "degenerate",
    "encode",
    "interval",
    "labels",
    "random_ksat",
    "read_plant",
    "torus",
]
