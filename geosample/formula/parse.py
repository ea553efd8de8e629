"""Parsing formulas into graphs, by precedence climbing. No part of the text is run as Python."""

import math
import os
import re
from collections.abc import Mapping
from difflib import get_close_matches

from geosample.errors import FormulaError, GeosampleWarning, warn
from geosample.formula.graph import Node, Op, as_node, call, fold
from geosample.formula.shading import noise, smoothstep
from geosample.formula.tokens import Token, error_at, tokenize

MAX_LENGTH = 200_000
MAX_NESTING = 150  # each level takes up to four of Python's 1000 frames
MAX_AXES = 1000

_CONSTANTS = {"pi": math.pi, "tau": math.tau, "e": math.e}
_LETTERS = {"x": 0, "y": 1, "z": 2, "w": 3}
_NUMBERED = re.compile(r"x([1-9][0-9]{0,8})")

_ONE_ARGUMENT = (
    "sqrt cbrt exp expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh "
    "arcsinh arccosh arctanh floor ceil sign erf erfc sinc radians degrees"
)
# Maps a name in a formula to its name in the graph and its number of arguments (None: two or more).
FUNCTIONS: dict[str, tuple[str, int | None]] = {
    **{name: (name, 1) for name in _ONE_ARGUMENT.split()},
    **{"a" + name[3:]: (name, 1) for name in _ONE_ARGUMENT.split() if name.startswith("arc")},
    "abs": ("absolute", 1),
    "ln": ("log", 1),
    "round": ("rint", 1),
    "atan2": ("arctan2", 2),
    "arctan2": ("arctan2", 2),
    "pow": ("power", 2),
    "mod": ("remainder", 2),
    "clip": ("clip", 3),
    "where": ("where", 3),
    "min": ("minimum", None),
    "max": ("maximum", None),
    "minimum": ("minimum", 2),
    "maximum": ("maximum", 2),
    "hypot": ("hypot", None),
    "smoothstep": ("smoothstep", 3),
    "noise": ("noise", 3),  # the last may be left out
}

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(8)
_INFIX = {
    "or": (_OR, "logical_or"),
    "and": (_AND, "logical_and"),
    "<": (_COMPARISON, "less"),
    "<=": (_COMPARISON, "less_equal"),
    ">": (_COMPARISON, "greater"),
    ">=": (_COMPARISON, "greater_equal"),
    "==": (_COMPARISON, "equal"),
    "!=": (_COMPARISON, "not_equal"),
    "+": (_SUM, "add"),
    "-": (_SUM, "subtract"),
    "*": (_PRODUCT, "multiply"),
    "/": (_PRODUCT, "divide"),
    "%": (_PRODUCT, "remainder"),
    "^": (_POWER, "power"),
}


def parse(text: str, known: Mapping[str, Node] | None = None) -> Node:
    """Parse a formula into a graph. `known` maps further names that it may use to their nodes.

    Raises a `FormulaError` that points at the mistake.
    """
    if len(text) > MAX_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters, over the limit of {MAX_LENGTH:,}. "
            "Write it as a function, or as several regions."
        )
    return _Parser(text, known or {}).formula()


def is_path_not_formula(text: str) -> bool:
    """Whether `text` looks like a path, and doesn't parse as a formula.

    It looks like a path if it exists, or if it has a suffix or a slash and no arithmetic.
    """
    path_pattern = r"[^<>=^*+]*(?<!\bnp)(?<!\bmath)\.\d?[A-Za-z]\w*|[^<>=^*+()]*[/\\][^<>=^*+()]*"
    if not (len(text) < 4096 and re.fullmatch(path_pattern, text)) and not os.path.exists(text):  # noqa: PTH110
        return False
    try:
        parse(text)
    except FormulaError:
        return True
    return False


class _Parser:
    def __init__(self, text: str, known: Mapping[str, Node]) -> None:
        # Not w: arrays lie in at most three dimensions, and u, v, w are the usual velocities.
        reserved = {*_CONSTANTS, "x", "y", "z", *_INFIX, "not"}
        self.text = text
        self.known = {
            name: node
            for name, node in known.items()
            if name not in reserved and name[:1].isidentifier()
        }
        self.hidden = known.keys() & _CONSTANTS.keys()
        self.tokens = tokenize(text, self.known)[::-1]
        self.depth = 0
        self.first_variable: str | None = None

    @property
    def next(self) -> Token:
        return self.tokens[-1]

    def error(self, token: Token, message: str) -> FormulaError:
        return error_at(self.text, token.position, message)

    def formula(self) -> Node:
        if self.next.kind == "end":
            raise FormulaError("The formula is empty. Write a condition such as x^2 + y^2 < 1.")
        root = self.expression(_OR)
        self.expect("")
        return root

    def expect(self, closing: str) -> None:
        """Consume the token `closing`, or raise. An empty string means the end of the text."""
        token = self.tokens.pop()
        if token.text == closing:
            return
        if token.kind == "end":
            raise self.error(token, "A closing ')' is missing.")
        if token.text == ")":
            raise self.error(token, "This ')' closes nothing.")
        if token.text == ",":
            raise self.error(
                token,
                "Write decimals with a point, and join conditions with 'and', not a comma.",
            )
        raise self.error(token, f"An operator, such as *, is missing before {token.text!r}.")

    def expression(self, min_precedence: int) -> Node:
        """Parse an expression whose operators have at least the precedence `min_precedence`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(self.next, f"The formula nests more than {MAX_NESTING} deep.")
        left = self.operand()
        compared: Node | None = None  # the b of a < b, which a < b < c reads again
        previous = ""
        while (token := self.operator()) and _INFIX[token.text][0] >= min_precedence:
            if token is self.next:
                self.tokens.pop()
            elif previous in ("/", "%", "exponential"):
                raise self.error(token, "This is ambiguous: add * or brackets, as in 1/(2x).")
            precedence, name = _INFIX[token.text]
            is_typed_power = precedence == _POWER and self.text[token.position] in "^*"
            previous = "exponential" if is_typed_power and left.op is Op.CONSTANT else token.text
            right = self.expression(_SIGN if precedence == _POWER else precedence + 1)
            if precedence <= _AND:
                self.require_conditions(token, left, right)
            if precedence == _COMPARISON and compared is not None:
                left = left & call(name, compared, right)
            else:
                left = self.require_finite(token, call(name, left, right))
            compared = right if precedence == _COMPARISON else None
        self.depth -= 1
        return left

    def operator(self) -> Token | None:
        """Peek at the next infix operator. In 2x and (x + 1)(y - 1) it is an implicit *."""
        if self.next.text in _INFIX:
            return self.next
        if self.next.kind == "name" or self.next.text in ("(", "√"):
            return Token("symbol", "*", self.next.position)
        return None

    def operand(self) -> Node:
        token = self.tokens.pop()
        if token.kind == "number":
            return self.require_finite(token, as_node(float(token.text)))
        if token.kind == "name":
            # A model's array may have a function's name, such as "noise".
            is_array = token.text in self.known and self.next.text != "("
            is_call = token.text in FUNCTIONS and not is_array
            return self.function(token) if is_call else self.name(token)
        if token.text == "(":
            inner = self.expression(_OR)
            self.expect(")")
            return inner
        if token.text in ("-", "+"):
            return call("negative" if token.text == "-" else "positive", self.expression(_SIGN))
        if token.text == "√":
            return call("sqrt", self.expression(_SIGN))
        if token.text == "not":
            condition = self.expression(_NOT)
            self.require_conditions(token, condition)
            return call("logical_not", condition)
        if self.text[token.position :].startswith("|"):
            raise self.error(token, "'|' means 'or'. For an absolute value, write abs(x).")
        raise self.error(token, "A number, a variable or '(' is missing here.")

    def function(self, token: Token) -> Node:
        name, arity = FUNCTIONS[token.text]
        if self.next.text != "(":
            raise self.error(token, f"{token.text} needs brackets: {token.text}(x).")
        args: list[Node] = []
        while not args or self.next.text == ",":
            self.tokens.pop()
            args.append(self.expression(_OR))
        self.expect(")")
        if name == "noise":
            if len(args) not in (2, 3):
                raise self.error(token, f"{token.text} takes 2 or 3 arguments, not {len(args)}.")
            return noise(*args)
        if len(args) != (arity or max(len(args), 2)):
            wanted = {1: "1 argument", None: "2 or more arguments"}.get(arity, f"{arity} arguments")
            raise self.error(token, f"{token.text} takes {wanted}, not {len(args)}.")
        if name == "smoothstep":
            if (width := args[1] - args[0]).op is Op.CONSTANT and width.value == 0:
                raise self.error(token, "The two edges are equal. For a sharp step, write x > a.")
            return smoothstep(*args)
        return call(name, *args) if arity else fold(name, args)

    def name(self, token: Token) -> Node:
        word = token.text
        if word in self.known:
            if self.text.startswith(word, token.position) or word in ("nx", "ny", "nz"):
                return self.known[word]
            word = self.text[token.position :][: len(word)]  # an array's name keeps its case
        if word in _CONSTANTS:
            if word in self.hidden:
                warn(
                    f"In a formula, {word} is the constant {_CONSTANTS[word]:.4g}, and not the "
                    "array of that name. To use the array, rename it.",
                    GeosampleWarning,
                )
            return as_node(_CONSTANTS[word])
        numbered = _NUMBERED.fullmatch(word)
        if not numbered and word not in _LETTERS:
            typed = self.text[token.position :][: len(word)]
            raise self.error(token, f"Unknown name {typed!r}. {self.suggestion(word)}")
        self.first_variable = self.first_variable or word
        if (word in _LETTERS) != (self.first_variable in _LETTERS):
            message = f"Use x, y, z, w or x1, x2, ..., not both {self.first_variable} and {word}."
            raise self.error(token, f"{message} For a power, write x^2.")
        axis = int(numbered[1]) - 1 if numbered else _LETTERS[word]
        if axis >= MAX_AXES:
            raise self.error(token, f"A formula can have at most {MAX_AXES} dimensions.")
        return Node(Op.VARIABLE, value=axis)

    def suggestion(self, word: str) -> str:
        if self.known.keys() - {"nx", "ny", "nz"} and self.next.text != "(":
            return f"Besides the coordinates, these are known: {', '.join(self.known)}."
        if close := get_close_matches(word, [*FUNCTIONS, *_CONSTANTS, *_LETTERS], n=1):
            return f"Did you mean {close[0]}?"
        if self.next.text == "(":
            return f"The functions are {', '.join(sorted(FUNCTIONS))}."
        return "The variables are x, y, z, w or x1, x2, ..., and the constants pi, tau and e."

    def require_conditions(self, token: Token, *operands: Node) -> None:
        if not all(operand.is_condition for operand in operands):
            raise self.error(token, f"'{token.text}' works on conditions, such as x < 1.")

    def require_finite(self, token: Token, node: Node) -> Node:
        if node.op is Op.CONSTANT and not math.isfinite(node.value):
            raise self.error(token, f"This comes to {node.value}, and numbers must be finite.")
        return node
