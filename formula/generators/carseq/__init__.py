"""Car sequencing (CSPLib problem 1): the rules, their file format and three encodings as clauses."""

from sepsat.formula.generators.carseq.encodings import decode, encode
from sepsat.formula.generators.carseq.plant import Plant, read_plant

__all__ = ["Plant", "decode", "encode", "read_plant"]
