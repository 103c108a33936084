"""Applies sequences of channels to a batch of states, and does shared beginnings only once.

A state has one axis for the batch and one for each qubit. That axis has length 1 until the qubit
is first used, 4 (I, X, Y, Z) while it is alive, 2 once it is measured and 1 once it is discarded.
"""

from collections.abc import Callable, Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

PRECISION = np.float32
"""Twice as fast as double precision. Its rounding, under 1e-5, is far below any shot noise."""

# States are evolved together as long as they fit a processor's second-level cache.
_ENTRIES_AT_ONCE = 2**16
# With no more entries than this behind a channel's axes, one large product beats many thin ones.
_THIN = 4


class Channel(NamedTuple):
    """A transfer matrix for each member of a batch.

    Attributes:
        axes: The qubits that it acts on, in ascending order.
        matrix: Its shape is (batch, outputs, inputs), with the first qubit as the slowest index.
        lengths: The length of each qubit's axis afterwards.
    """

    axes: tuple[int, ...]
    matrix: np.ndarray
    lengths: tuple[int, ...]


def apply(state: np.ndarray, channel: Channel, members: slice = slice(None)) -> np.ndarray:
    """Apply a channel to a batch of states. `members` picks their matrices from the channel's."""
    axes, matrices, lengths = channel
    first, stop = axes[0] + 1, axes[-1] + 2
    if stop - first > len(axes):
        there, back, together = _gathering(axes, state.ndim)
        moved = Channel(together, matrices, lengths)
        return apply(state.transpose(there), moved, members).transpose(back)
    matrix, shape = matrices[members], state.shape
    batch, outputs, inputs = matrix.shape
    behind = prod(shape[stop:])
    if behind == 1:
        state = state.reshape(batch, -1, inputs) @ matrix.transpose(0, 2, 1)
    elif behind <= _THIN and inputs <= 16 and state.size >= batch * 4**7:
        wide = np.zeros((batch, inputs, behind, outputs, behind), matrix.dtype)
        for index in range(behind):
            wide[:, :, index, :, index] = matrix.transpose(0, 2, 1)
        state = state.reshape(batch, -1, inputs * behind) @ wide.reshape(batch, inputs * behind, -1)
    else:
        state = matrix[:, None] @ state.reshape(batch, -1, inputs, behind)
    return state.reshape(shape[:first] + lengths + shape[stop:])


@cache
def _gathering(axes: tuple[int, ...], ndim: int) -> tuple[list[int], list[int], tuple[int, ...]]:
    """Return a transposition that brings qubits side by side, its inverse, and where they are."""
    others = [axis for axis in range(axes[0] + 1, ndim) if axis - 1 not in axes]
    there = [*range(axes[0] + 1), *(axis + 1 for axis in axes), *others]
    return there, np.argsort(there).tolist(), tuple(range(axes[0], axes[0] + len(axes)))


def evolve(
    sequences: Sequence[list[int]], channel: Callable[[int], Channel], width: int, batch: int
) -> list[np.ndarray]:
    """Return the final batch of states of each sequence of channels.

    Args:
        sequences: Each sequence, as the numbers of its channels.
        channel: Gives the channel that has a number.
        width: The number of qubits.
        batch: The size of every channel's batch.
    """
    if not sequences:
        return []
    size = max(1, _ENTRIES_AT_ONCE // 4**width)
    finals: list[list[np.ndarray]] = [[] for _ in sequences]
    ordered = sorted(range(len(sequences)), key=sequences.__getitem__)
    for start in range(0, batch, size):
        members = slice(start, min(start + size, batch))
        branches = [(ordered, 0, np.ones((members.stop - start,) + (1,) * width, PRECISION))]
        while branches:
            branch, done, state = branches.pop()
            shared = _shared_length(sequences[branch[0]], sequences[branch[-1]], done)
            for number in sequences[branch[0]][done:shared]:
                state = apply(state, channel(number), members)
            forks: dict[int, list[int]] = {}
            for index in branch:
                if len(sequences[index]) == shared:
                    finals[index].append(state)
                else:
                    forks.setdefault(sequences[index][shared], []).append(index)
            # The largest fork waits longest, so that few states are held at any time.
            for fork in sorted(forks.values(), key=len, reverse=True):
                branches.append((fork, shared, state))
    return [np.concatenate(parts) for parts in finals]


def _shared_length(first: list[int], last: list[int], known: int) -> int:
    shortest = min(len(first), len(last))
    return next((i for i in range(known, shortest) if first[i] != last[i]), shortest)
