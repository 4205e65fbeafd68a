"""What the sparse kernel takes next: the first of the tasks that wait, or else the earliest clock."""

from __future__ import annotations

import math

from petrisim.engine.compiler import integers
from petrisim.engine.compiler.code import Code, Mask
from petrisim.engine.compiler.integers import Integer, Integers, name_of
from petrisim.engine.compiler.values import bits


class Waiting:
    """The tasks that wait: a bit for each, and after those a bit for each word that has any."""

    def __init__(self, words: Integers, count: int) -> None:
        self.words = words
        self._code = words.code
        self.count = count
        self._lower = count // 64 + 1
        self._upper = self._lower // 64 + 1

    @staticmethod
    def size(count: int) -> int:
        return count // 64 + count // 4096 + 3

    def _bit(self, number: Integer) -> Integer:
        return Integer(self._code, "1") << (number & 63)

    def has(self, task: Integer) -> Integer:
        return self.words[task >> 6] & self._bit(task)

    def add(self, task: Integer) -> None:
        self.words[task >> 6] |= self._bit(task)
        self.words[(task >> 12) + self._lower] |= self._bit(task >> 6)

    def remove(self, task: Integer) -> None:
        left = self.words[task >> 6] = self.words[task >> 6] & (self._bit(task) ^ -1)
        # The upper bit goes with the last task of its word. A select spares an unpredictable branch.
        self.words[(task >> 12) + self._lower] &= integers.choose(
            left.equals(0), self._bit(task >> 6) ^ -1, -1
        )

    def first(self, none: str) -> Integer:
        """Return the first waiting task, or leave for the label `none`."""
        code = self._code
        position = Integers.local(self._code)
        position[0] = 0
        with code.loop() as found:
            upper = position[0]
            code.go_on_while(upper < self._upper, none)
            code.go_on_while(self.words[upper + self._lower].equals(0), found)
            position[0] = upper + 1
        word = (upper << 6) + self.words[upper + self._lower].lowest_bit()
        return (word << 6) + self.words[word].lowest_bit()


class Tournament:
    """A tree whose every node holds the earliest time below it and, in the next word, that clock's rank.

    Node n has the children 2n and 2n + 1. Times are compared as integers, which order as the non-negative
    floats do.
    """

    def __init__(self, words: Integers, leaf_count: int) -> None:
        self._words = words
        self._first_leaf = self.size(leaf_count) // 4

    @staticmethod
    def size(leaf_count: int) -> int:
        return 4 << max(leaf_count - 1, 0).bit_length()

    def clear(self) -> None:
        with integers.counting(self._words.code, 0, 4 * self._first_leaf) as position:
            self._words[position] = bits(math.inf)

    def earliest(self) -> tuple[Integer, Integer]:
        return self._words[2], self._words[3]

    def write_entering(self) -> None:
        """Add the function behind `enter`, which carries a leaf's time up to the root."""
        code = Code(1, self._words.code.shared)
        words = Integers(code, "%tree")
        time = Integer(code, "%time")
        rank = Integer(code, "%rank")
        position = (Integer(code, "%leaf") + self._first_leaf) << 1
        for _ in range(self._first_leaf.bit_length() - 1):
            words[position] = time
            words[position + 1] = rank
            other_time = words[position ^ 2]
            other_rank = words[(position ^ 2) + 1]
            loses = comes_before(other_time, other_rank, time, rank)
            time = integers.choose(loses, other_time, time)
            rank = integers.choose(loses, other_rank, rank)
            position = (position >> 2) << 1
        words[2] = time
        words[3] = rank
        code.write("ret void")
        heading = "internal fastcc void @enter(ptr noalias %tree, i64 %leaf, i64 %time, i64 %rank)"
        code.shared["enter"] = code.function(heading)


def enter(tree: Integers, leaf: Integer | int, time: Integer, rank: Integer | int) -> None:
    passed = ", ".join(f"i64 {name_of(each)}" for each in (leaf, time, rank))
    tree.code.write(f"call fastcc void @enter(ptr {tree.address}, {passed})")


def comes_before(time: Integer, rank: Integer | int, other_time: Integer, other_rank: Integer) -> Mask:
    """Compare by time and then by rank, as one wide number, which takes two instructions."""
    code = time.code

    def joined(high: Integer, low: Integer | int) -> str:
        upper, lower = (code.pure(f"zext i64 {name_of(each)} to i128") for each in (high, low))
        return code.pure(f"or i128 {code.pure(f'shl i128 {upper}, 64')}, {lower}")

    return code.mask(code.pure(f"icmp ult i128 {joined(time, rank)}, {joined(other_time, other_rank)}"), True)
