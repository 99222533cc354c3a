"""All that a kind of device changes: how wide a batch is, and how often the host is waited for."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jaxplace.compute.devices import local_devices

# On an accelerator, each turn of a loop with no fixed trip count waits for the host, so a turn takes this many steps.
STEPS_PER_WAIT = 32
CPU_MEMORY = 2**28  # a CPU is fastest on what fits its cache, so its batches stay small
ACCELERATOR_MEMORY = 2**31  # where a device does not say
ACCELERATOR_ELEMENTS = 2**23  # about what an operation needs to keep a large card busy for longer than its launch


class Platform(NamedTuple):
    """Hashable, so that it can be a static argument of a program that differs by platform."""

    kind: str  # "cpu", "gpu" or "tpu"
    memory: int  # the bytes that a batch may take on each device

    @property
    def accelerator(self) -> bool:
        return self.kind != "cpu"

    @property
    def steps_per_wait(self) -> int:
        return STEPS_PER_WAIT if self.accelerator else 1

    def width(self, on_cpu: int, *, elements: int, bytes_each: float, most: int = 2**20) -> int:
        """How many items one device takes at once. An item adds `elements` to a typical array and needs `bytes_each`.

        An accelerator gets a power of two that fills it, within its memory and `most`, and never less than a CPU.
        """
        if not self.accelerator:
            return on_cpu
        fitting = int(min(ACCELERATOR_ELEMENTS / max(elements, 1), self.memory / max(bytes_each, 1), most))
        return max(on_cpu, 1 << max(fitting.bit_length() - 1, 0))


_pretended: ContextVar[Platform | None] = ContextVar("pretended", default=None)


def platform() -> Platform:
    """That of the devices in use. Ask on the host, and hand it to a jitted program as a static value."""
    if pretended := _pretended.get():
        return pretended
    device = local_devices()[0]
    if device.platform == "cpu":
        return Platform("cpu", CPU_MEMORY)
    return Platform(device.platform, (device.memory_stats() or {}).get("bytes_limit", 2 * ACCELERATOR_MEMORY) // 2)


@contextmanager
def pretending(kind: str = "gpu", memory: int = ACCELERATOR_MEMORY) -> Iterator[None]:
    """Takes another platform's branches on the devices that are here: for tests, and to compile without a card."""
    token = _pretended.set(Platform(kind, memory))
    try:
        yield
    finally:
        _pretended.reset(token)
