"""How much of a resource a block takes."""

from __future__ import annotations

from rnsdsl.ir.blocks import Block, Shared, Unit, bottom_up, shared_in
from rnsdsl.numeric.functions import tidy, total
from rnsdsl.numeric.interval import Number

_SHALLOW = 100  # recursion is the quicker
_OWN = Unit, Shared


def amount(block: Block, resource: str) -> Number:
    shared = (own_amount(each.block, resource) for each in shared_in(block).values())
    return total((own_amount(block, resource), *shared))


def own_amount(block: Block, resource: str) -> Number:
    """Without the shared blocks, which are paid for once wherever they are mentioned."""
    if isinstance(block, Unit):
        return block.resources.get(resource, 0)
    if isinstance(block, Shared):
        return 0
    key = "amount", resource
    if key not in block.memo:
        is_shallow = block.depth < _SHALLOW
        for each in (block,) if is_shallow else bottom_up(block, lambda x: isinstance(x, _OWN) or key in x.memo):
            summed: Number = 0
            for copies, part in each.parts:
                summed = tidy(summed + copies * own_amount(part, resource))
            each.memo[key] = summed
    result: Number = block.memo[key]
    return result
