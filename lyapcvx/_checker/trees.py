"""Complete trees of words, and the walk over their leaves.

A tree is described only by its splits, each of which makes all m children, so every tree is complete.
"""

import base64
import zlib
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

from flint import arb

from lyapcvx._checker.balls import Ball, Row
from lyapcvx._checker.matrices import Family
from lyapcvx._checker.reading import Field

MAX_NODES = 2**30  # a byte of memory each
_BATCH = 2**12  # balls multiplied at once: few enough to stay in the cache
_STRIDE = 256  # nodes between running counts of the crown's splits
_BITS = bytes.maketrans(b"01", b"\0\1")


class Tree(NamedTuple):
    leaves: int
    first_child: Callable[[int], int]  # 0 for a leaf; the other children follow the first


class Leaves(NamedTuple):
    """A batch of leaves B: their numbers, their probabilities, and the rows of R·B, leaf after leaf."""

    numbers: list[int]
    p: list[Ball]
    rows: list[Row]


def full_tree(m: int, k: int) -> tuple[Tree, int]:
    """The words of length k, numbered in lexicographic order, and the number of the first."""
    inner = sum(m**t for t in range(k))
    return Tree(m**k, lambda node: m * node + 1 if node < inner else 0), inner


def _read_level(field: Field, count: int) -> bytes:
    """So many bits, as the bytes 0 and 1."""
    size, stream = (count + 7) // 8, zlib.decompressobj()
    text = field.text()
    try:
        packed = stream.decompress(base64.b64decode(text, validate=True), size + 1)
    except (ValueError, zlib.error):
        field.reject("expected zlib data in base64")
    whole = len(packed) == size and stream.eof and not stream.unused_data
    field.require(
        whole, f"the tree is not complete: this level must have one bit for each of {count:,} nodes"
    )
    bits = f"{int.from_bytes(packed):0{8 * size}b}".encode().translate(_BITS)
    field.require(1 not in bits[count:], "the padding splits a node that does not exist")
    return bits[:count]


def read_tree(m: int, trunk: Field, crown: list[Field]) -> Tree:
    """Split number s, counting the trunk's first and then the crown's, makes the nodes m·s + 1 … m·s + m."""
    order: dict[int, int] = {}
    for s, node in enumerate(trunk.integers(range(MAX_NODES))):
        if node > m * s or order.setdefault(node, s) != s:
            trunk.reject(f"node {node} is split twice, or before it exists")
    nodes = 1 + m * len(order)
    trunk.limit(nodes, MAX_NODES, "the nodes of a tree")
    split = bytearray(nodes)  # for each node, whether the crown splits it
    if crown:
        bits = iter(_read_level(crown[0], nodes - len(order)))
        split = bytearray(0 if node in order else next(bits) for node in range(nodes))
        children = m * split.count(1)
        for level in crown[1:]:
            level.limit(len(split) + children, MAX_NODES, "the nodes of a tree")
            deeper = _read_level(level, children)
            split += deeper
            children = m * deeper.count(1)
        crown[-1].require(children == 0, "the tree is not complete: its last level splits a node")
    counts = (split.count(1, start, start + _STRIDE) for start in range(0, len(split), _STRIDE))
    before = list(accumulate(counts, initial=len(order)))

    def first_child(node: int) -> int:
        if split[node]:
            return 1 + m * (before[node // _STRIDE] + split.count(1, node - node % _STRIDE, node))
        return 1 + m * order[node] if node in order else 0

    return Tree(len(split) - before[-1], first_child)


def walk(family: Family, tree: Tree, R: list[Row], bar: Any) -> Iterator[Leaves]:
    """Every leaf once. Going depth first, a batch at a time, keeps few nodes in memory."""
    height, letters = len(R), [(p, A.multiplier()) for p, A in zip(family.p, family.matrices, strict=True)]
    batch = max(_BATCH // (height * family.d), 64 // height, 1)
    bar.total = (bar.total or 0) + tree.leaves
    waiting: list[tuple[int, Ball, list[Row]]] = []  # nodes to split: first child, probability, rows
    leaves = Leaves([], [], [])

    def place(node: int, p: Ball, rows: list[Row]) -> None:
        if child := tree.first_child(node):
            waiting.append((child, p, rows))
        else:
            leaves.numbers.append(node)
            leaves.p.append(p)
            leaves.rows.extend(rows)

    place(0, arb(1), R)
    while waiting:
        parents = waiting[-batch:]
        del waiting[-batch:]
        rows = [row for parent in parents for row in parent[2]]
        for a, (p_a, times_A) in enumerate(letters):
            product = times_A(rows)
            for n, (child, p, _) in enumerate(parents):
                place(child + a, p * p_a, product[n * height : (n + 1) * height])
            if len(leaves.p) >= batch:
                yield leaves
                bar.update(len(leaves.p))
                leaves = Leaves([], [], [])
    if leaves.p:
        yield leaves
        bar.update(len(leaves.p))
