"""The linear relaxation of a formula: its rows, its solution, and the bound and the search that follow."""
