"""A command as a user would type it, in any shell."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence

_BARE = re.compile(r"[\w.:/=+-]+", re.ASCII)
# Between double quotes, sh, the Command Prompt and PowerShell all leave everything else alone.
_SPECIAL_IN_QUOTES = re.compile(r'["$`%!“”„\n]|\\[\\$]|\\$')


def command_lines(words: Sequence[str]) -> dict[str, str]:
    """Return the line for each shell by its name, or under "" the one line that serves them all."""
    if not any(map(_SPECIAL_IN_QUOTES.search, words)):
        return {"": " ".join(word if _BARE.fullmatch(word) else f'"{word}"' for word in words)}
    return {
        "Linux and macOS": shlex.join(words),
        "Windows PowerShell 7": " ".join(map(_for_powershell, words)),
        "Windows Command Prompt": " ".join(map(_for_command_prompt, words)),
    }


def _for_powershell(word: str) -> str:
    return word if _BARE.fullmatch(word) else "'" + re.sub("(['‘’‚])", r"\1\1", word) + "'"


def _for_command_prompt(word: str) -> str:
    if _BARE.fullmatch(word):
        return word
    # Backslashes are doubled only before a quote. A per cent sign can be escaped only outside quotes.
    pieces = (re.sub(r'(\\*)("|$)', r"\1\1\2\2", piece) for piece in word.split("%"))
    return "^%".join(f'"{piece}"' if piece else "" for piece in pieces) or '""'
