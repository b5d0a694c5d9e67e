"""Settings of the garbage collector, for the processes that are rnsdsl's own."""

import gc

_USUAL, _WHILE_BUILDING = 200_000, 1_500_000  # new objects between collections
_FEW = 5_000


def collect_seldom() -> None:
    """Large models make millions of objects that all stay in use, and by default each is looked at many times."""

    def adapt(phase: str, info: dict[str, int]) -> None:
        if phase == "stop":
            gc.set_threshold(_WHILE_BUILDING if info["collected"] < _FEW else _USUAL)

    gc.set_threshold(_USUAL, 30, 100)
    gc.callbacks.append(adapt)
