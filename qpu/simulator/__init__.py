"""A simulator of D-Wave's Solver API on 127.0.0.1, to rehearse a QPU run for free.

It speaks the protocol, checks the limits and keeps the bill as the real service does. Its answers
come from simulated annealing, and say nothing about what a QPU would find.
"""
