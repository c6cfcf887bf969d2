"""Formulas made to order. The same arguments and seed always give the same formula."""
