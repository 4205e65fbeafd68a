"""Parses one logical line of the `.pn` language, and explains what stops it."""

from __future__ import annotations

import functools
import math
import re
import threading
import unicodedata
from pathlib import Path
from typing import Any

import lark

from petrisim.errors import Location, PetrisimError
from petrisim.net import expressions as syntax
from petrisim.net.elements import Arc, DatabaseArc
from petrisim.net.expressions import Binder, Expression, Name
from petrisim.net.vocabulary import RESERVED, name_fault

EXPRESSION, LABELLED, FORMULA, PARAMETER, COLOUR, TABLE, PLACE, TRANSITION = "01234567"
ARCS, ASSIGNMENT, DATABASE, REFERENCES, TICKS = "89@$%"

Fields = dict[str, Any]

_ESCAPED = {"n": "\n", "r": "\r", "0": "\0"}
_SLIPS = (
    (r"\.\d", "numbers have digits on both sides of the point: write 0.5, not .5"),
    (r"(?<=\d)\.(?!\.)", "numbers have digits on both sides of one point: write 5.0, not 5."),
    (r"(?<=\d),\d", "a decimal comma? Write 0.5, not 0,5"),
    (
        r"\d[\d.]*[^\W\d](?![–—−])",
        "a name cannot start with a digit; a product needs *, and a unit goes in { }",
    ),
    (r"\^", "write a power as **"),
    (r"&|\||!(?!=)", "write 'and', 'or' and 'not' as words"),
    (r"[“”„‘’']", 'text goes in straight double quotes, "like this"'),
    (r"=>|→|[–—−]>", "write an arrow as ->"),
    (r"(\d[\d.]*[eE])?[–—−]", "write a minus as a plain -"),
)
# The one builder holds the location of the line that it is reading.
_parsing = threading.Lock()


def parse(form: str, text: str, start: Location, usage: str = "") -> Any:
    """Parse `text`, which stands at `start`, as one of the grammar's forms."""
    parser, builder = _parser()
    with _parsing:
        builder.start = start
        try:
            return parser.parse(f"{form} {text}")
        except lark.UnexpectedInput as error:
            ended = isinstance(error, lark.UnexpectedToken) and error.token.type == "$END"
            # The form's tag and its space come before the text.
            position = len(text) if ended else max((error.pos_in_stream or 0) - 2, 0)
            message = _explanation(text, position, usage)
            raise PetrisimError(message, builder.locate(error.line, error.column)) from None


def parse_expression(text: str, location: Location) -> Expression:
    """Parse an expression given outside a file, such as on the command line."""
    return parse(EXPRESSION, text, location, "a number or an expression")


def unquoted(token: str, special: str = "") -> str:
    """Return the text inside quotes or braces. A backslash before anything not special stays."""
    pattern = rf"\\([\\{re.escape(token[-1])}{special}])"
    return re.sub(pattern, lambda escape: _ESCAPED.get(escape[1], escape[1]), token[1:-1])


def label_fields(tokens: list[str], location: Location) -> Fields:
    """Return the unit and the description among a statement's closing labels."""
    fields: Fields = {}
    for token in tokens:
        key = "unit" if token.startswith("{") else "description"
        if key in fields:
            raise PetrisimError(f"this statement has more than one {key}", location)
        fields[key] = unquoted(token, "".join(_ESCAPED))
    return fields


def _explanation(text: str, position: int, usage: str) -> str:
    advice = f"; expected: {usage}" if usage else ""
    found = re.compile(r"\w+|->|\S").search(text, position)
    if not found:
        return f"syntax error: the line ends too soon{advice}"
    for pattern, hint in _SLIPS:
        if re.compile(pattern).match(text, found.start()):
            return f"syntax error at {found[0]!r}: {hint}"
    if found[0] in RESERVED:
        return f"syntax error: {name_fault(found[0])}"
    if found[0] == "=" and "=" not in usage:
        advice = "; compare with ==" + advice
    return f"syntax error at {found[0]!r}{advice}"


@functools.cache
def _parser() -> tuple[lark.Lark, _Builder]:
    builder = _Builder()
    grammar = Path(__file__).with_name("pn.lark").read_text(encoding="utf-8")
    return lark.Lark(grammar, parser="lalr", transformer=builder), builder


@lark.v_args(inline=True)
class _Builder(lark.Transformer):
    """One method for each rule of the grammar. A statement gives the fields of its element."""

    start = Location()

    def locate(self, line: int | None, column: int | None) -> Location:
        start = self.start
        line = line or 1
        column = column or 1
        if not start.column:
            return start
        return Location(start.file, start.line + line - 1, column if line > 1 else start.column + column - 3)

    def _at(self, token: lark.Token) -> Location:
        return self.locate(token.line, token.column)

    def _word(self, token: lark.Token) -> str:
        name = unicodedata.normalize("NFC", str(token))
        if fault := name_fault(name):
            hint = next((hint for pattern, hint in _SLIPS[5:] if re.search(pattern, name)), fault)
            raise PetrisimError(f"syntax error at {name!r}: {hint}", self._at(token))
        return name

    def bare(self, content: Any) -> Any:
        return content

    def labels(self, *tokens: str) -> Fields:
        return label_fields(list(tokens), self.start)

    def labelled(self, value: Expression, labels: Fields) -> Fields:
        return {"value": value, **labels}

    def formula(self, name: lark.Token, binders: tuple | None, value: Any, labels: Fields) -> Fields:
        return {"name": self._word(name), "binders": binders or (), "value": value, **labels}

    def parameter(self, name: lark.Token, choices: Any, value: Expression, labels: Fields) -> Fields:
        return self.formula(name, None, value, labels) | {"choices": self._word(choices) if choices else ""}

    def colour_range(self, name: lark.Token, first: lark.Token, size: Expression, labels: Fields) -> Fields:
        if float(first) != 1:
            raise PetrisimError("colours count from 1: write 1..N", self._at(first))
        return {"name": self._word(name), "size": size, **labels}

    def colour_members(self, name: lark.Token, *rest: Any) -> Fields:
        return {"name": self._word(name), "members": tuple(map(self._word, rest[:-1])), **rest[-1]}

    def data_file(self, path: str, column: str | None) -> tuple[str, str | None]:
        # A Windows share that is typed as it stands begins with two backslashes, and has single ones later.
        is_share = re.match(r'"\\\\[^\\]+\\[^\\"]', path)
        return path[1:-1] if is_share else unquoted(path), column and unquoted(column)

    def place(self, name: lark.Token, binders: Any, initial: Any, capacity: Any, labels: Fields) -> Fields:
        contents = {"initial": initial or syntax.ZERO, "capacity": capacity}
        return {"name": self._word(name), "binders": binders or (), **contents, **labels}

    def transition(self, name: lark.Token, binders: Any, *parts: Fields | None) -> Fields:
        fields = {key: value for part in parts for key, value in (part or {}).items()}
        return {"name": self._word(name), "binders": binders or (), **fields}

    def arrow(self, inputs: tuple | None, outputs: tuple | None) -> Fields:
        return {"inputs": inputs or (), "outputs": outputs or ()}

    def arc(self, place: Name, weight: Expression | None) -> Arc:
        return Arc(place, weight or syntax.ONE, location=place.location)

    def assignment(self, place: Name, value: Expression) -> tuple[Arc]:
        return (self.arc(place, value),)

    def references(self, *places: Name) -> tuple[Arc, ...]:
        return tuple(self.arc(place, None) for place in places)

    def database(self, table: Name, target: Name) -> tuple[DatabaseArc]:
        return (DatabaseArc(table, target, location=table.location),)

    def ticks(self, period: Expression, offset: Expression | None) -> tuple[Expression, Expression | None]:
        return period, offset

    def arcs(self, *items: Any) -> tuple:
        return items

    def binders(self, *items: Any) -> tuple:
        return items

    def binder(self, name: lark.Token, colour: lark.Token) -> Binder:
        return Binder(self._word(name), self._word(colour), location=self._at(name))

    def reference(self, name: lark.Token, *indices: Expression) -> Name:
        return Name(self._word(name), indices, location=self._at(name))

    def star(self, token: lark.Token) -> Expression:
        return syntax.Star(location=self._at(token))

    def number(self, token: lark.Token) -> Expression:
        if math.isinf(float(token)):
            raise PetrisimError(f"the number {token} is too large", self._at(token))
        return syntax.Number(float(token), location=self._at(token))

    def built_in(self, token: lark.Token) -> Expression:
        if token == "infinite":
            return syntax.Number(math.inf, location=self._at(token))
        return Name(str(token), location=self._at(token))

    def conditional(self, then: Expression, condition: Expression, otherwise: Expression) -> Expression:
        return syntax.Conditional(condition, then, otherwise, location=then.location)

    def chain(self, *parts: Any) -> Expression:
        return syntax.chained(tuple(map(str, parts[1::2])), parts[::2], parts[0].location)

    def unary(self, operator: lark.Token, operand: Expression) -> Expression:
        if operator == "not":
            return syntax.Unary("not", operand, location=self._at(operator))
        return syntax.negated(operand, self._at(operator)) if operator == "-" else operand

    def keyword(self, name: lark.Token, value: Expression) -> tuple[str, Expression]:
        return str(name), value

    def call(self, function: lark.Token, *given: Any) -> Expression:
        arguments = tuple(item for item in given if isinstance(item, Expression))
        keywords = tuple(item for item in given if isinstance(item, tuple))
        if given != arguments + keywords:
            raise PetrisimError("arguments with names must come last", self._at(function))
        return syntax.Call(self._word(function), arguments, keywords, location=self._at(function))

    def comprehension(self, function: lark.Token, body: Expression, *rest: Any) -> Expression:
        return syntax.Comprehension(str(function), body, rest[:-1], rest[-1], location=self._at(function))

    def list_literal(self, bracket: lark.Token, *items: Expression) -> Expression:
        return syntax.ListLiteral(items, location=self._at(bracket))

    def tuple_literal(self, *items: Expression) -> Expression:
        return syntax.TupleLiteral(items, location=items[0].location)
