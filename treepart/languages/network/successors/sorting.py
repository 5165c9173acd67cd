"""The order in which Storm keeps the edges of a JANI location, on which the numbers of states depend.

Storm appends each edge and sorts by action. Its sort is the introsort of GCC's library, which is not stable,
so only the same swaps give the same order. An item is its key times 2^32, plus anything that tells it apart.
"""

from treepart.arrays import Ints

LONGEST_STABLE = 16
"""Ranges up to this length are left to the final insertion sort."""
MOST_PENDING = 3 * 64
"""The numbers that describe ranges which are still to be sorted: three for each level of depth."""


def sort_after_each(items: Ints, pending: Ints) -> None:
    """Sort the first two items, then the first three, and so on."""
    for size in range(2, len(items) + 1):
        depth = 0
        while size >> depth + 1:
            depth += 1
        pending[0], pending[1], pending[2], top = 0, size, 2 * depth, 3
        while top:
            top -= 3
            start, stop, depth = pending[top], pending[top + 1], pending[top + 2]
            while stop - start > LONGEST_STABLE and depth:
                cut, depth = _partition(items, start, stop), depth - 1
                pending[top], pending[top + 1], pending[top + 2] = cut, stop, depth
                stop, top = cut, top + 3
            if stop - start > LONGEST_STABLE:
                _heap_sort(items, start, stop - start)
        for last in range(1, size):
            item, place = items[last], last
            while place and item >> 32 < items[place - 1] >> 32:
                items[place], place = items[place - 1], place - 1
            items[place] = item


def _partition(items: Ints, start: int, stop: int) -> int:
    """Hoare's partition around the median of the second, the middle and the last item."""
    low, middle, high = start + 1, (start + stop) // 2, stop - 1
    a, b, c = items[low] >> 32, items[middle] >> 32, items[high] >> 32
    if a < b:
        median = middle if b < c else high if a < c else low
    else:
        median = low if a < c else high if b < c else middle
    items[start], items[median] = items[median], items[start]
    pivot = items[start] >> 32
    while True:
        while items[low] >> 32 < pivot:
            low += 1
        while pivot < items[high] >> 32:
            high -= 1
        if low >= high:
            return low
        items[low], items[high] = items[high], items[low]
        low, high = low + 1, high - 1


def _heap_sort(items: Ints, start: int, size: int) -> None:
    for top in range(size // 2 - 1, -1, -1):
        _sift(items, start, size, top, items[start + top])
    for last in range(size - 1, 0, -1):
        item, items[start + last] = items[start + last], items[start]
        _sift(items, start, last, 0, item)


def _sift(items: Ints, start: int, size: int, top: int, item: int) -> None:
    """Move the hole at `top` down to a leaf, and then up again to where the item fits."""
    hole = top
    while 2 * hole + 1 < size:
        child = 2 * hole + 2
        if child == size or items[start + child] >> 32 < items[start + child - 1] >> 32:
            child -= 1
        items[start + hole], hole = items[start + child], child
    while hole > top and items[start + (hole - 1) // 2] >> 32 < item >> 32:
        items[start + hole], hole = items[start + (hole - 1) // 2], (hole - 1) // 2
    items[start + hole] = item


SUBROUTINES = _partition, _heap_sort, _sift
