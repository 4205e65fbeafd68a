"""Translates the terms of a symmetric net, and checks their sorts."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

from petrisim.formats.foreign import Names, combined
from petrisim.formats.iso_pnml import multisets
from petrisim.formats.iso_pnml.multisets import Indices, Multiset, Scalar, Share, Token, Value
from petrisim.formats.iso_pnml.sorts import Sort, Sorts, checked_product, sort_text
from petrisim.formats.xml_tree import Tag
from petrisim.net import elements
from petrisim.net.expressions import (
    ONE,
    ZERO,
    Binder,
    Call,
    Comprehension,
    Expression,
    ListLiteral,
    Name,
    Number,
    Unary,
    walk,
)

LARGEST_TERM = 50_000
"""Operators in one label, with its named operators and its tuples of sums written out."""

_COLOUR_ORDER = {
    "lessthan": "<",
    "lessthanorequal": "<=",
    "greaterthan": ">",
    "greaterthanorequal": ">=",
    "ltp": "<",
    "gtp": ">",
}
_INTEGER_ORDER = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_ARITHMETIC = {"addition": "+", "subtraction": "-", "mult": "*", "div": "//", "mod": "%"}
_COUNTS = {
    **dict.fromkeys(("not", "successor", "predecessor", "cardinality", "partitionelementof"), 1),
    **dict.fromkeys(("imply", "equality", "inequality", "contains", "cardinalityof", "scalarproduct"), 2),
    **dict.fromkeys((*_COLOUR_ORDER, *_INTEGER_ORDER, *_ARITHMETIC), 2),
    **dict.fromkeys(("and", "or", "tuple", "add", "subtract", "numberof"), 0),
}
"""How many subterms each operator takes; 0 for one or more."""

Arguments = Mapping[Tag, Value]


class Terms:
    """`variables` collects the declarations of the variables that the terms so far have used."""

    def __init__(self, sorts: Sorts, names: Names) -> None:
        self._sorts = sorts
        self._names = names
        self.variables: dict[Tag, None] = {}
        self._partitions: dict[Tag, tuple[str, Sort]] = {}
        self._steps = 0

    def condition(self, tag: Tag) -> Expression:
        self._steps = 0
        return self._truth(tag, self._term(tag, {}))

    def tokens(self, tag: Tag, sort: Sort) -> Multiset:
        self._steps = 0
        return self._multiset(tag, self._term(tag, {}), sort)

    def _term(self, tag: Tag, arguments: Arguments) -> Value:
        self._steps += 1
        self._afford(tag, self._steps)
        if (leaf := self._leaf(tag, arguments)) is not None:
            return leaf
        if tag.name not in _COUNTS and tag.name != "useroperator":
            raise tag.fault(f"unknown construct <{tag.name}> as a term of a symmetric net")
        tag.allow("subterm")
        operands = [self._term(child.only_child(), arguments) for child in tag.children]
        if tag.name == "useroperator":
            return self._user_operator(tag, operands)
        if len(operands) != (_COUNTS[tag.name] or max(len(operands), 1)):
            raise tag.fault(f"{tag} takes {_COUNTS[tag.name] or 'one or more'} subterms, not {len(operands)}")
        value = self._on_scalars(tag, operands) or self._on_tokens(tag, operands)
        value = value or self._on_multisets(tag, operands)
        self._afford(tag, _cost(value))
        return value

    def _afford(self, tag: Tag, cost: int) -> None:
        if cost > LARGEST_TERM:
            raise tag.fault(
                f"written out, this term has more than {LARGEST_TERM:,} parts, which is the limit"
            )

    def _leaf(self, tag: Tag, arguments: Arguments) -> Value | None:
        sorts = self._sorts
        location = tag.location
        match tag.name:
            case "variable":
                for parameter, given in arguments.items():
                    if parameter.get("id") == tag.get("refvariable"):
                        return given
                variable = sorts.declaration(tag, "refvariable", "variabledecl")
                self.variables[variable] = None
                names = tuple(Name(binder.name, location=location) for binder in sorts.binders(variable))
                return Token(sorts.sort(variable.only_child()), names)
            case "dotconstant":
                return Token((), ())
            case "numberconstant":
                number = tag.whole_number(tag.need("value"), "this number")
                return Scalar(Number(float(number), location=location))
            case "booleanconstant":
                if tag.get("value") not in ("true", "false", "1", "0"):
                    raise tag.fault(f"{tag} is {tag.get('value')!r:.60}, but it must be true or false")
                return Scalar(ONE if tag.get("value") in ("true", "1") else ZERO, is_truth=True)
            case "finiteintrangeconstant":
                factor = sorts.integer_range(tag.child("finiteintrange"))
                colour = tag.whole_number(tag.need("value"), "this constant") - factor.first + 1
                if not 1 <= colour <= factor.size:
                    raise tag.fault(f"the constant {tag.get('value')} lies outside its range")
                return Token((factor,), (Number(float(colour), location=location),))
            case "all":
                return multisets.everything(sorts.sort(tag.only_child()))
            case "empty":
                return Multiset(sorts.sort(tag.only_child()), ())
        return None

    def _user_operator(self, tag: Tag, operands: list[Value]) -> Value:
        if not operands and tag.get("declaration") in self._sorts.constants:
            factor, value = self._sorts.constants[tag.get("declaration")]
            return Token((factor,), (value,))
        operator = self._sorts.declaration(tag, "declaration", "namedoperator")
        operator.allow("parameter", "def")
        parameters = [variable for group in operator.all("parameter") for variable in group.children]
        if len(parameters) != len(operands):
            raise tag.fault(f"{operator} takes {len(parameters)} subterms, not {len(operands)}")
        return self._term(operator.child("def").only_child(), dict(zip(parameters, operands, strict=True)))

    def _on_scalars(self, tag: Tag, operands: list[Value]) -> Value | None:
        name = tag.name
        if name in ("and", "or", "not", "imply"):
            truths = [self._truth(tag, operand) for operand in operands]
            if name in ("not", "imply"):
                truths[0] = Unary("not", truths[0], location=tag.location)
            return Scalar(combined("and" if name == "and" else "or", *truths), is_truth=True)
        if operator := _ARITHMETIC.get(name) or _INTEGER_ORDER.get(name):
            integers = (self._integer(tag, operand) for operand in operands)
            return Scalar(combined(operator, *integers), is_truth=name in _INTEGER_ORDER)
        if name not in ("equality", "inequality"):
            return None
        left, right = operands
        operator = "==" if name == "equality" else "!="
        if isinstance(left, Scalar) and isinstance(right, Scalar):
            return Scalar(combined(operator, left.value, right.value), is_truth=True)
        if isinstance(left, Multiset) or isinstance(right, Multiset):
            return Scalar(self._compare(tag, operands, operator), is_truth=True)
        first = self._token(tag, left)
        pairs = zip(first.indices, self._token(tag, right, first.sort).indices, strict=True)
        comparisons = (combined(operator, *pair) for pair in pairs)
        return Scalar(combined("and" if name == "equality" else "or", *comparisons), is_truth=True)

    def _on_tokens(self, tag: Tag, operands: list[Value]) -> Value | None:
        name = tag.name
        if name == "tuple" and not any(isinstance(operand, Multiset) for operand in operands):
            tokens = [self._token(tag, operand) for operand in operands]
            indices = tuple(index for token in tokens for index in token.indices)
            return Token(checked_product(tag, [token.sort for token in tokens]), indices)
        if name == "partitionelementof":
            partition = self._sorts.declaration(tag, "refpartition", "partition")
            table, sort = self._partition(partition)
            lookup = Name(table, self._token(tag, operands[0], sort).indices, location=tag.location)
            return Token(self._sorts.named_sort(partition), (lookup,))
        if name not in ("successor", "predecessor", *_COLOUR_ORDER):
            return None
        token = self._token(tag, operands[0])
        if len(token.sort) != 1:
            raise tag.fault(f"{tag} needs a colour of an ordered sort, not of {sort_text(token.sort)}")
        if name in _COLOUR_ORDER:
            other = self._token(tag, operands[1], token.sort)
            return Scalar(combined(_COLOUR_ORDER[name], *token.indices, *other.indices), is_truth=True)
        # Colours count from 1, so the successor is c % size + 1, and the predecessor (c - 2) % size + 1.
        before = token.indices[0] if name == "successor" else combined("-", *token.indices, Number(2.0))
        size = Call("size", (Name(token.sort[0].name),))
        return Token(token.sort, (combined("+", combined("%", before, size), ONE),))

    def _on_multisets(self, tag: Tag, operands: list[Value]) -> Value:
        name = tag.name
        factor: Expression = ONE
        if name == "tuple":
            parts = [self._multiset(tag, operand) for operand in operands]
            checked_product(tag, [part.sort for part in parts])
            whole = parts[0]
            for part in parts[1:]:
                self._afford(tag, multisets.product_cost(whole, part))
                whole = multisets.product(whole, part)
            return whole
        if name == "contains":
            return Scalar(self._compare(tag, operands, ">="), is_truth=True)
        if name in ("numberof", "scalarproduct") and len(operands) > 1:
            factor = self._integer(tag, operands.pop(0))
        first = self._multiset(tag, operands[0])
        if name == "cardinalityof":
            indices = self._token(tag, operands[1], first.sort).indices
            self._afford(tag, len(first.shares) * _size(*indices))
            return Scalar(first.multiplicity(indices))
        if name == "cardinality":
            binders, at = self._loop(first.sort)
            each = first.multiplicity(at)
            return Scalar(Comprehension("sum", each, binders) if binders else each)
        rest = [self._multiset(tag, operand, first.sort) for operand in operands[1:]]
        if name == "subtract" and rest:
            return multisets.difference(first, multisets.total(rest))
        return multisets.scaled(factor, _size(factor) - 1, multisets.total([first, *rest]))

    def _compare(self, tag: Tag, operands: list[Value], operator: str) -> Expression:
        left = self._multiset(tag, operands[0])
        right = self._multiset(tag, operands[1], left.sort)
        binders, at = self._loop(left.sort)
        each = combined(operator, left.multiplicity(at), right.multiplicity(at))
        return Comprehension("any" if operator == "!=" else "all", each, binders) if binders else each

    def _loop(self, sort: Sort) -> tuple[tuple[Binder, ...], Indices]:
        binders = tuple(Binder(self._names.invent("each"), factor.name) for factor in sort)
        return binders, tuple(Name(binder.name) for binder in binders)

    def _partition(self, partition: Tag) -> tuple[str, Sort]:
        """Return the table that gives each colour's part, and the sort that is divided."""
        if partition not in self._partitions:
            sorts = self._sorts
            divided = [sorts.sort(child) for child in partition.children if child.name != "partitionelement"]
            if len(divided) != 1 or len(divided[0]) != 1:
                raise partition.fault(f"{partition} must divide one enumeration or range")
            (sort,) = divided
            parts: list[tuple[int, Expression]] = []
            numbers = {value: number for number, value in enumerate(sorts.members(sort[0]), 1)}
            for part in partition.all("partitionelement"):
                for member in part.children:
                    (index,) = self._token(member, self._term(member, {}), sort).indices
                    parts.append((numbers.get(index, 0), sorts.constants[part.get("id")][1]))
            parts.sort(key=lambda pair: pair[0])
            if [number for number, _ in parts] != list(numbers.values()):
                raise partition.fault(f"{partition} must list each colour of {sort_text(sort)} once")
            name = self._names.invent(f"{sorts.named_sort(partition)[0].name}_of")
            source = ListLiteral(tuple(part for _, part in parts))
            sorts.elements.append(elements.Table(name=name, source=source, location=partition.location))
            self._partitions[partition] = name, sort
        return self._partitions[partition]

    def _truth(self, tag: Tag, value: Value) -> Expression:
        if isinstance(value, Token) and value.sort == (self._sorts.truth,):
            return combined("==", *value.indices, Number(2.0))
        if not isinstance(value, Scalar) or not value.is_truth:
            raise tag.fault(f"a condition is needed at {tag}, not {_described(value)}")
        return value.value

    def _integer(self, tag: Tag, value: Value) -> Expression:
        if isinstance(value, Token) and len(value.sort) == 1 and value.sort[0] in self._sorts.ranges.values():
            return combined("+", *value.indices, Number(value.sort[0].first - 1.0))
        if not isinstance(value, Scalar) or value.is_truth:
            raise tag.fault(f"an integer is needed at {tag}, not {_described(value)}")
        return value.value

    def _token(self, tag: Tag, value: Value, sort: Sort | None = None) -> Token:
        if isinstance(value, Scalar) and value.is_truth:
            value = Token((self._sorts.booleans(tag),), (combined("+", ONE, value.value),))
        if not isinstance(value, Token) or sort not in (None, value.sort):
            wanted = "a colour" if sort is None else f"a colour of {sort_text(sort)}"
            raise tag.fault(f"{wanted} is needed at {tag}, not {_described(value)}")
        return value

    def _multiset(self, tag: Tag, value: Value, sort: Sort | None = None) -> Multiset:
        if not isinstance(value, Multiset):
            token = self._token(tag, value, sort)
            return Multiset(token.sort, (Share(token.indices),), _cost(token))
        if sort not in (None, value.sort):
            raise tag.fault(f"tokens of {sort_text(sort or ())} are needed at {tag}, not {_described(value)}")
        return value


def _size(*expressions: Expression) -> int:
    return max(1, sum(1 for _ in itertools.islice(walk(*expressions), LARGEST_TERM + 1)))


def _cost(value: Value) -> int:
    if isinstance(value, Multiset):
        return value.cost
    return _size(*value.indices) if isinstance(value, Token) else _size(value.value)


def _described(value: Value) -> str:
    if isinstance(value, Scalar):
        return "a condition" if value.is_truth else "an integer"
    return f"{'a colour' if isinstance(value, Token) else 'tokens'} of {sort_text(value.sort)}"
