"""Colours for the `.pn` language: a Pygments lexer and a TextMate grammar, from one list of rules."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

from petrisim.formats.pn_reader import CLAUSES, STATEMENTS
from petrisim.net import vocabulary

_BUILT_IN = ("time", "slot", "horizon", "infinite")


def _any(words: Iterable[str]) -> str:
    return "|".join(word.replace(" ", r"[ \t]+") for word in dict.fromkeys(words))


_CALLED = (
    *vocabulary.FUNCTIONS,
    *vocabulary.REDUCTIONS,
    *vocabulary.OBSERVATIONS,
    *vocabulary.DISTRIBUTIONS,
    *vocabulary.PLOTS,
)
_NAMING = ("net", "subnet", *(word for word in STATEMENTS if " NAME" in STATEMENTS[word][2]))
_INDENT = (Text.Whitespace, "")
_KEYWORD = (Keyword, "keyword.control")

# A statement's word is no reserved word: it counts only at the start of a line.
_RULES: list[tuple[str, list[tuple[Any, str]]]] = [
    (r"(#.*)", [(Comment.Single, "comment.line.number-sign")]),
    (r'("(?:\\.|[^"\\\n])*")', [(String.Double, "string.quoted.double")]),
    (r"(\{(?:\\.|[^}\\\n])*\})", [(String.Other, "string.other.unit")]),
    (
        rf"^([ \t]*)({_any(_NAMING)})([ \t]+)([^\W\d][\w-]*)",
        [_INDENT, _KEYWORD, _INDENT, (Name.Class, "entity.name.type")],
    ),
    (rf"^([ \t]*)({_any(['format', *STATEMENTS, *CLAUSES])})(?=[ \t])", [_INDENT, _KEYWORD]),
    (r"\b(capacity|column|offset)(?=[ \t]+[\w\"(])", [_KEYWORD]),
    (rf"\b({_any(_BUILT_IN)})\b", [(Name.Constant, "constant.language")]),
    (rf"\b({_any(vocabulary.RESERVED)})\b", [(Operator.Word, "keyword.operator.word")]),
    (rf"\b({_any(_CALLED)})(?=\()", [(Name.Builtin, "support.function")]),
    (r"\b(\d[\d_]*(?:\.\d[\d_]*)?(?:[eE][+-]?\d+)?)", [(Number, "constant.numeric")]),
    (r"(->|\.\.|[-+*/%<>=!]+)", [(Operator, "keyword.operator")]),
    (r"([^\W\d]\w*)", [(Name, "variable.other")]),
]


class NetLexer(RegexLexer):
    """Pygments finds it under the name `pn`, through the package's entry point."""

    name = "petrisim net"
    aliases: ClassVar[list[str]] = ["pn", "petrisim"]
    filenames: ClassVar[list[str]] = ["*.pn"]
    tokens: ClassVar[dict[str, list[Any]]] = {
        "root": [
            *((pattern, bygroups(*(token for token, _ in groups))) for pattern, groups in _RULES),
            (r"[()\[\],:]", Punctuation),
            (r"[ \t]+|\n", Text.Whitespace),
            (r".", Text),
        ]
    }


def textmate_grammar() -> dict[str, Any]:
    patterns = [
        {
            "match": pattern,
            "captures": {
                str(at): {"name": f"{scope}.pn"} for at, (_, scope) in enumerate(groups, 1) if scope
            },
        }
        for pattern, groups in _RULES
    ]
    return {"name": NetLexer.name, "scopeName": "source.pn", "fileTypes": ["pn"], "patterns": patterns}
