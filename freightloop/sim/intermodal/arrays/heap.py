"""A binary heap in an array of `state.ENTRY`: the least `key` first, and then the least `tie`.

Entry 0 is the header. Its `item` is the number of entries, and its `tie` is set once an entry has found no room.
"""

import math

from freightloop.jit import routine
from freightloop.model.arrays import Records


@routine
def is_empty(heap: Records) -> bool:
    """Whether there is nothing to `pop`."""
    return not heap[0].item


@routine
def clear(heap: Records) -> None:
    """Drop all entries."""
    heap[0].item = 0


@routine
def least_key(heap: Records) -> float:
    """The key of the entry that `pop` would return; infinite if there is none."""
    return float(heap[1].key) if heap[0].item else math.inf


@routine
def push(heap: Records, key: float, tie: int, item: int) -> None:
    """Insert an item, or note the overflow if the array is full."""
    header = heap[0]
    if header.item + 1 == heap.size:
        header.tie = 1
        return
    header.item += 1
    place = header.item
    while place > 1:
        parent = heap[place >> 1]
        if parent.key < key or (parent.key == key and parent.tie <= tie):
            break
        heap[place] = parent
        place >>= 1
    entry = heap[place]
    entry.key = key
    entry.tie = tie
    entry.item = item


@routine
def pop(heap: Records) -> int:
    """Remove the least entry, and return its item. The heap must not be empty."""
    item: int = heap[1].item
    size = heap[0].item
    last = heap[size]
    heap[0].item = size - 1
    place = 1
    while 2 * place < size:
        child = 2 * place
        left = heap[child]
        right = heap[child + 1]
        # Without a branch, which the processor could not predict.
        wins_tie = (right.key == left.key) & (right.tie < left.tie)
        child += (right.key < left.key) | wins_tie
        first = heap[child]
        if last.key < first.key or (last.key == first.key and last.tie <= first.tie):
            break
        heap[place] = first
        place = child
    heap[place] = last
    return item


@routine
def has_overflowed(heap: Records) -> bool:
    """Whether an entry was lost for lack of room, so that the run must be repeated with a larger heap."""
    return bool(heap[0].tie)
