"""Strict gadgets, which turn MAX CUT, MAX 2-CSP, MAX k-SAT and MAX k-LIN-2 into MAX 2-SAT."""

from sepsat.formula.strict_gadgets import CUT, Constraint, Gadget, disjunction, forbidding, parity, to_problem

__all__ = ["CUT", "Constraint", "Gadget", "disjunction", "forbidding", "parity", "to_problem"]
