"""Linear orders of a formula's variables and clauses together (Egeland 2016).

Treewidth is at least the length of the longest clause. The widths of a linear order are not, so long
clauses that lie along a line can still be solved exactly.
"""
