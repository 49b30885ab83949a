"""The binary heap of the labels that wait to be extended, by their keys."""

from freightloop.jit import routine
from freightloop.opt.intermodal.label_data import LabelWorkspace


@routine
def push(work: LabelWorkspace, size: int, label: int) -> None:
    """Put a label on a heap that has this size before."""
    key = work.labels[label].key
    place = size
    while place:
        parent = (place - 1) // 2
        if work.labels[work.heap[parent]].key <= key:
            break
        work.heap[place] = work.heap[parent]
        place = parent
    work.heap[place] = label


@routine
def pop(work: LabelWorkspace, size: int) -> int:
    """Take the cheapest label off a heap that then has this size."""
    heap = work.heap
    labels = work.labels
    cheapest = heap[0]
    last = heap[size]
    place = 0
    while 2 * place + 1 < size:
        left = 2 * place + 1
        right = min(left + 1, size - 1)
        right_is_cheaper = labels[heap[right]].key < labels[heap[left]].key
        child = right if right_is_cheaper else left
        if labels[heap[child]].key >= labels[last].key:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = last
    return int(cheapest)
