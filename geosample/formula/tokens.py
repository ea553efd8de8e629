"""Splitting a formula into tokens, and pointing at a place in it."""

import re
from typing import NamedTuple

from geosample.errors import FormulaError

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\r\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z_][A-Za-z_0-9]*)
      | (?P<symbol>\*\*|<=|>=|==|!=|&&|\|\||[-+*/%^<>(),&|~!])""",
    re.VERBOSE,
)
_SPELLINGS = {"**": "^", "&&": "and", "&": "and", "||": "or", "|": "or", "~": "not", "!": "not"}
_KEYWORDS = ("and", "or", "not")
_HINTS = {
    "=": " An equation has no volume: use <= or >= for one side of it.",
    ".": " Call a function by its bare name, as in sin(x). If this is a path, no file has it.",
}
_CONTEXT = 60  # characters shown on each side of a fault


class Token(NamedTuple):
    kind: str  # "number", "name", "symbol" or "end"
    text: str
    position: int


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, each in its one spelling, and then an end token."""
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            character = text[position]
            message = f"{character!r} can't be used in a formula.{_HINTS.get(character, '')}"
            raise fault(text, position, message)
        if match.lastgroup != "space":
            word = _SPELLINGS.get(match[0], match[0])
            kind = "symbol" if word in _KEYWORDS else str(match.lastgroup)
            tokens.append(Token(kind, word, position))
        position = match.end()
    return [*tokens, Token("end", "", len(text.rstrip()))]


def fault(text: str, position: int, message: str) -> FormulaError:
    """An error that shows the line of `text` with a caret under `position`."""
    start = max(text.rfind("\n", 0, position) + 1, position - _CONTEXT)
    line = text[start : position + _CONTEXT].split("\n")[0]
    shown = "".join(character if character.isprintable() else " " for character in line)
    return FormulaError(f"{message}\n    {shown}\n    {' ' * (position - start)}^")
