"""Translates GreatSPN's multisets, such as `2<x, All - y> + [x != y]<y++, c1>`."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator
from dataclasses import replace

from petrisim.errors import PetrisimError
from petrisim.formats.foreign import combined
from petrisim.formats.greatspn.colours import ColourClass, Domain
from petrisim.formats.greatspn.expressions import CONDITION, INTEGER, Translation, Vocabulary, is_function
from petrisim.formats.iso_pnml import multisets
from petrisim.formats.iso_pnml.multisets import Indices, Multiset, Share
from petrisim.formats.xml_tree import Tag
from petrisim.net.expressions import ONE, Expression, Name

_MOST_PARTS = 20_000
_ELEMENT = re.compile(r"\s*([+-]?)\s*(?:Subclass\s*\[\s*(\w+)\s*\]|(\w+))((?:\s*(?:\+\+|--))*)\s*")


def _outside_brackets(written: str) -> Iterator[tuple[int, str]]:
    """Yield each character that no ( ) or [ ] holds, with its position. The outermost brackets count."""
    depth = 0
    for position, letter in enumerate(written):
        depth -= letter in ")]"
        if depth <= 0:
            yield position, letter
        depth += letter in "(["


class MultisetTranslation:
    """One attribute's text, as tokens of a `domain`."""

    def __init__(self, vocabulary: Vocabulary, tag: Tag, subject: str, written: str, domain: Domain) -> None:
        self._vocabulary = vocabulary
        self._scalar = functools.partial(Translation, vocabulary, tag, subject)
        self._written = written
        self._domain = domain
        self._opened = 0

    def read(self) -> Multiset:
        return self._sum(self._written)

    def _fault(self, cause: str) -> PetrisimError:
        return self._scalar(self._written).fault(cause)

    def _afforded(self, cost: int) -> None:
        if cost > _MOST_PARTS:
            raise self._fault(f"written out, it has more than {_MOST_PARTS:,} parts, the limit")

    def _joined(self, terms: list[tuple[str, Multiset]]) -> Multiset:
        total = terms[0][1]
        for sign, term in terms[1:]:
            total = multisets.difference(total, term) if sign == "-" else multisets.total([total, term])
            self._afforded(total.cost)
        return total

    def _sum(self, written: str) -> Multiset:
        self._opened += 1
        self._afforded(self._opened)
        cuts = [0]
        in_tuple = False
        for position, letter in _outside_brackets(written):
            in_tuple = letter == "<" or (in_tuple and letter != ">")
            if letter in "+-" and not in_tuple:
                cuts.append(position)
        pieces = [written[start:end] for start, end in zip(cuts, [*cuts[1:], None], strict=True)]
        return self._joined(
            [("+", self._term(pieces[0])), *((at[0], self._term(at[1:])) for at in pieces[1:])]
        )

    def _term(self, written: str) -> Multiset:
        written = written.strip()
        marks = [position for position, letter in _outside_brackets(written) if letter in "<>"]
        if len(marks) == 2 and written[marks[0]] + written[marks[1]] == "<>":
            tokens = self._tuple(written[marks[0] + 1 : marks[1]])
            tokens = self._filtered(tokens, written[marks[1] + 1 :].strip())
            return multisets.scaled(self._factor(written[: marks[0]].strip()), 1, tokens)
        if written[:1] + written[-1:] == "()":
            return self._sum(written[1:-1])
        vocabulary = self._vocabulary
        name = written.removeprefix("#").strip()
        known = vocabulary.places if written.startswith("#") else vocabulary.multisets
        if name not in known or vocabulary.domains[name] != self._domain:
            wanted = ", ".join(each.written for each in self._domain)
            raise self._fault(f"{written!r:.40} is no multiset of <{wanted}>, such as <x> or 2<All>")
        if not written.startswith("#"):
            return self._sum(known[name])
        return Multiset(self._domain, (Share((None,) * len(self._domain), lambda at: Name(known[name], at)),))

    def _factor(self, written: str) -> Expression:
        """Return what `2[x != y]` before a tuple multiplies it by."""
        guard: Expression = ONE
        openings = [position for position, letter in _outside_brackets(written) if letter == "["]
        if written.endswith("]") and openings:
            before = written[: openings[-1]].strip()
            if not is_function(re.split(r"\W", before)[-1]):
                guard = self._scalar(written[openings[-1] + 1 : -1]).read(CONDITION)
                written = before
        return combined("*", self._scalar(written or "1").read(INTEGER), guard)

    def _filtered(self, tokens: Multiset, written: str) -> Multiset:
        if not written:
            return tokens
        if written[:1] + written[-1:] != "[]":
            raise self._fault(f"syntax error at {written!r:.20}")

        def kept(share: Share) -> Share:
            def weight(at: Indices) -> Expression:
                this = list(zip(at, self._domain, strict=True))
                return combined("*", share.weight(at), self._scalar(written[1:-1], this=this).read(CONDITION))

            return replace(share, weight=weight)

        return replace(tokens, shares=tuple(map(kept, tokens.shares)))

    def _tuple(self, written: str) -> Multiset:
        parts = written.split(",")
        if len(parts) != len(self._domain):
            wanted = ", ".join(each.written for each in self._domain)
            raise self._fault(f"<{written:.40}> is no tuple of <{wanted}>")
        tokens = multisets.everything(())
        for part, own in zip(parts, self._domain, strict=True):
            element = self._element(part, own)
            self._afforded(multisets.product_cost(tokens, element))
            tokens = multisets.product(tokens, element)
        return tokens

    def _element(self, written: str, own: ColourClass) -> Multiset:
        terms: list[tuple[str, Multiset]] = []
        position = 0
        while position < len(written) or not terms:
            found = _ELEMENT.match(written, position)
            if not found or bool(found[1]) != bool(terms):
                raise self._fault(f"syntax error at {written[position:]!r:.20}")
            position = found.end()
            steps = found[4].count("++") - found[4].count("--")
            share = self._share(found[2] or found[3], own, steps, whole_subclass=bool(found[2]))
            terms.append((found[1], Multiset((own,), (share,))))
        return self._joined(terms)

    def _share(self, written: str, own: ColourClass, steps: int, whole_subclass: bool) -> Share:
        if not (steps or whole_subclass):
            if written in ("All", own.written):
                return Share((None,))
            if subclass := next((each for each in own.subclasses if each.name == written), None):
                return Share((None,), lambda at: subclass.holds(at[0]))
        term = self._vocabulary.colours.term(written, own)
        if not term or term[1] is not own:
            raise self._fault(f"'{written:.60}' is no colour, variable or subclass of {own.written}")
        colour = own.stepped(term[0], steps)
        if not whole_subclass:
            return Share((colour,))

        def alike(at: Indices) -> Expression:
            return combined(
                "or", *(combined("and", each.holds(at[0]), each.holds(colour)) for each in own.subclasses)
            )

        return Share((None,), alike)
