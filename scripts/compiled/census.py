"""Counts the kernels, memory traffic and waits for the host in the text of a program compiled for a GPU.

A kernel's traffic is its whole operands and result, once each, which overstates slices and ignores caches.
A loop counts as often as it turns, or once if the compiler cannot tell; a choice counts as its dearest branch.
Both of those make the host read a value from the device, which is a wait.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

# Operations that launch nothing: they name, regroup or await what is already in memory.
_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all", "add-dependency", "opt-barrier"}
_HEADING = re.compile(r"(?P<entry>ENTRY )?%(?P<name>\S+) .*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(?P<name>\S+) = (?P<shape>.+?) (?P<operation>[a-z][a-z-]*)\((?P<rest>.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+?(?P<bits>\d+)\w*)\[(?P<axes>[\d,]*)\]")
_REFERENCE = re.compile(r"%([\w.-]+)")
_TRIPS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')


class Instruction(NamedTuple):
    name: str
    operation: str
    size: int  # the bytes of its result
    operands: set[str]
    attributes: str


class Census(NamedTuple):
    """One computation. The totals take in its `parts`, which are its loops and choices."""

    label: str
    kernels: int
    traffic: int
    waits: int
    launches: list[tuple[str, int]]  # the name and traffic of each kernel of its own
    parts: list["Census"]

    def outline(self, depth: int = 0) -> Iterator[str]:
        indent = "  " * depth
        own = sum(traffic for _, traffic in self.launches)
        yield f"{indent}{self.label}: {len(self.launches)} kernels, {own / 1e6:.3f} MB"
        yield from (f"{indent}  {traffic / 1e6:10.3f} MB  {name}" for name, traffic in self.launches)
        for part in self.parts:
            yield from part.outline(depth + 1)


def take_census(text: str) -> Census:
    computations: dict[str, list[Instruction]] = {}
    body: list[Instruction] = []
    entry = ""
    for line in text.splitlines():
        if heading := _HEADING.match(line):
            body = computations[heading["name"]] = []
            entry = heading["name"] if heading["entry"] else entry
        elif found := _INSTRUCTION.match(line):
            operands, _, attributes = found["rest"].partition(")")
            read = set(_REFERENCE.findall(operands))
            body.append(Instruction(found["name"], found["operation"], _size(found["shape"]), read, attributes))
    return _count(computations, entry, "program")


def _size(shape: str) -> int:
    arrays = _ARRAY.findall(shape)
    return sum(int(bits or 8) * math.prod(int(axis) for axis in axes.split(",") if axis) // 8 for bits, axes in arrays)


def _count(computations: dict[str, list[Instruction]], name: str, label: str) -> Census:
    sizes = {each.name: each.size for each in computations[name]}
    launches, parts = [], []
    waits = 0
    weighted: list[tuple[int, Census]] = []
    for each in computations[name]:
        called = [other for other in _REFERENCE.findall(each.attributes) if other in computations]
        if each.operation == "while":
            trips = _TRIPS.search(each.attributes)
            body = next(other for other in called if f"body=%{other}," in each.attributes + ",")
            parts.append(_count(computations, body, f"loop of {trips[1]}" if trips else "loop that waits for the host"))
            weighted.append((int(trips[1]) if trips else 1, parts[-1]))
            waits += not trips
        elif each.operation in ("conditional", "call"):
            choice = each.operation == "conditional"
            label_of_part = "branch that waits for the host" if choice else "call"
            branches = [_count(computations, other, label_of_part) for other in called]
            parts += branches
            weighted.append((1, max(branches, key=lambda branch: (branch.waits, branch.traffic))))
            waits += choice
        elif each.operation not in _FREE and not each.operation.endswith("-done"):
            launches.append((each.name, each.size + sum(sizes.get(operand, 0) for operand in each.operands)))
    return Census(
        label,
        len(launches) + sum(times * part.kernels for times, part in weighted),
        sum(traffic for _, traffic in launches) + sum(times * part.traffic for times, part in weighted),
        waits + sum(times * part.waits for times, part in weighted),
        launches,
        parts,
    )
