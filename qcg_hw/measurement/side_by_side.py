"""Runs the circuits of different systems in the same shots, each on its own part of the chip.

A circuit of one system has a copy on every place of the chip. If several systems share a job, each
gets only some places, and more shots to make up for it. That takes the same QPU time, but far fewer
gates have to be sent or simulated.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from qcg_hw.backends.executor import Counts, Task, counts_by_copy
from qcg_hw.backends.labels import Label
from qcg_hw.backends.program import Program, Segment

_Own = Sequence[Task]
"""The tasks of one system."""


def merged(tasks: Sequence[Task]) -> list[Task]:
    """Merge labelled tasks of different systems where they have the same places."""
    groups: defaultdict[Hashable, defaultdict[int, list[Task]]]
    groups = defaultdict(lambda: defaultdict(list))
    for index, task in enumerate(tasks):
        program = task.program
        assert task.label is not None
        # All copies of a program share its parameters.
        fits = len(program.places) > 1 and not program.parameters
        key = (program.places, len(program.measured)) if fits else index
        groups[key][task.label.meaning.round].append(task)
    if all(len(systems) == 1 for systems in groups.values()):
        return list(tasks)
    return [task for systems in groups.values() for task in _in_waves([*systems.values()])]


def members(label: Label, counts: Counts) -> Iterator[tuple[Label, Counts]]:
    """Yield the label and the counts of each circuit that a task ran."""
    if not label.members:
        yield label, counts
        return
    bits = len(label.patches[0].measured)
    copies = iter(counts_by_copy(counts, bits, len(label.patches)))
    for member in label.members:
        own = [next(copies) for _ in member.patches]
        yield member, {k << bits | o: n for k, one in enumerate(own) for o, n in one.items()}


def _in_waves(systems: list[_Own]) -> Iterator[Task]:
    """Group systems that want like numbers of shots, no more at a time than there are places."""
    ranked = sorted(systems, key=_shots, reverse=True)
    waves = math.ceil(len(ranked) / len(ranked[0][0].program.places))
    for wave in np.array_split(np.arange(len(ranked)), waves):
        yield from _wave([ranked[index] for index in wave]) if len(wave) > 1 else ranked[wave[0]]


def _wave(systems: Sequence[_Own]) -> Iterator[Task]:
    """Give each system its places, and run the shortest circuit of each together, and so on."""
    counts = _apportioned([*map(_shots, systems)], len(systems[0][0].program.places))
    places = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
    turns = max(map(len, systems))
    for tasks in zip(*(_stretched(own, turns) for own in systems), strict=True):
        yield _joined(tasks, places)


def _stretched(own: _Own, turns: int) -> list[Task]:
    """Sort tasks by their duration, and split those with the most shots to fill so many turns."""
    ordered = sorted(own, key=lambda task: task.program.seconds)
    parts = _apportioned([task.shots for task in ordered], turns)
    return [
        replace(task, shots=task.shots // count)
        for task, count in zip(ordered, parts, strict=True)
        for _ in range(count)
    ]


def _joined(tasks: Sequence[Task], places: Sequence[slice]) -> Task:
    """Make one task that runs each of these on some of its places."""
    programs, first = [task.program for task in tasks], tasks[0].program
    labels: list[Label] = []
    parts: list[tuple[Segment, ...]] = []
    for task, own in zip(tasks, places, strict=True):
        assert task.label is not None
        patches = task.label.patches[own]
        name = f"{task.label.circuit_hash} {own.start}:{own.stop}"
        share = len(patches) / len(first.places)
        labels.append(replace(task.label, patches=patches, circuit_hash=name, share=share))
        parts += task.program.score.parts[own]
    patches = tuple(patch for label in labels for patch in label.patches)
    gates, seconds = max(p.two_qubit_gates for p in programs), max(p.seconds for p in programs)
    program = Program(
        f"{first.name} and {len(tasks) - 1} more",
        replace(first.score, parts=tuple(parts)),
        first.measured,
        first.edges,
        gates,
        seconds,
        first.faults,
        patches,
    )
    whole = replace(labels[0], patches=patches, two_qubit_gates=gates, seconds=seconds, share=1.0)
    return Task(program, (), max(_shots(tasks), 1), replace(whole, members=tuple(labels)))


def _shots(tasks: _Own) -> int:
    return sum(task.shots for task in tasks)


def _apportioned(wishes: Sequence[int], total: int) -> list[int]:
    """Divide a total about in proportion to the wishes, with at least 1 for each."""
    parts = [1] * len(wishes)
    for _ in range(total - len(wishes)):
        parts[max(range(len(parts)), key=lambda k: wishes[k] / (parts[k] + 0.5))] += 1
    return parts
