"""Closed forms, through sympy. Each is held against the numeric value before it is given out."""
