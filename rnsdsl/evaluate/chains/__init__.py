"""From a `markov` definition to a chain."""

from rnsdsl.evaluate.chains.template import define_chain

__all__ = ["define_chain"]
