"""Probabilities, mean lives and resources of a block whose decisions are fixed."""
