"""The process that runs jobs. It reads pickled orders on its standard input, and writes what they yield."""

from __future__ import annotations

import gc
import math
import os
import pickle
import queue
import signal
import struct
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import BinaryIO, NamedTuple

from rnsdsl.collector import collect_seldom
from rnsdsl.diagnostics import ModelError
from rnsdsl.runtime import OutOfTime, Run, running

LENGTH = struct.Struct("!Q")


class Order(NamedTuple):
    """A job, and the files to read instead of the disk. `None` in an order's place drops the last one."""

    job: Callable[[], Iterable[object]]
    files: Mapping[str, bytes]


class Ended(NamedTuple):
    """The worker is ready for an order. `fault` tells of a failure that is not the model's."""

    fault: str = ""


def framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


class _DroppableRun(Run):
    """Once it is dropped its deadline has passed, whatever deadline the job has set."""

    is_dropped = False

    @property
    def deadline(self) -> float:
        return -math.inf if self.is_dropped else self._deadline

    @deadline.setter
    def deadline(self, moment: float) -> None:
        self._deadline = moment


def _listen(orders: BinaryIO, waiting: queue.SimpleQueue[tuple[bytes, _DroppableRun]]) -> None:
    run = _DroppableRun()
    while len(head := orders.read(LENGTH.size)) == LENGTH.size:
        data = orders.read(*LENGTH.unpack(head))
        run.is_dropped = True
        if head + data != framed(None):
            run = _DroppableRun()
            waiting.put((data, run))
    os._exit(0)  # the server has gone


def work() -> None:
    # The pipes are moved out of the way of any library that prints or looks at its input.
    orders, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    collect_seldom()
    waiting: queue.SimpleQueue[tuple[bytes, _DroppableRun]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, waiting), daemon=True).start()

    def send(message: object) -> None:
        answers.write(framed(message))
        answers.flush()

    send(Ended())
    while True:
        send(_carry_out(*waiting.get(), send))


def _carry_out(data: bytes, run: _DroppableRun, send: Callable[[object], None]) -> Ended:
    try:
        job, run.files = pickle.loads(data)
        with running(run):
            for finding in job():
                if run.is_dropped:
                    break
                send(finding)
    except (ModelError, OutOfTime):
        pass
    except Exception as fault:
        return Ended(f"{type(fault).__name__}: {fault}")
    return Ended()
