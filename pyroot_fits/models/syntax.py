"""The syntax tree of a formula. Nothing else in the package takes a formula apart.

It reads a formula's *text*, as a user types it, and its *code*, the C++ that is compiled. In the code, `p[i]`
is a parameter and `x[j]` a coordinate. Neither holds spaces here. The parser refuses nothing, since a TF1 may
hold any C++: what it has no rule for becomes a node of the kind `OTHER`.
"""

from __future__ import annotations

import enum
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

PARAMETER = re.compile(r"\bp\[(\d+)\]")

_TOKEN = re.compile(
    r"(?P<NUMBER>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?\w*)"
    r"|(?P<PARAMETER>p\[\d+\]|\[[^\[\]]*\])"
    r"|(?P<COORDINATE>x\[\d+\])"
    r"|(?P<NAME>(?:::)?[A-Za-z_]\w*(?:::[A-Za-z_]\w*)*(?:\[[^\[\]]*\])?)"
    r"|(?P<OPERATOR>\*\*|->|[<>=!]=|&&|\|\||<<|>>|.)",
    re.DOTALL,
)
_SIGNS = {"+", "-", "!", "~"}
_ROUNDING_TO_INTEGERS = {"nint", "floornint", "ceilnint", "lround", "int", "int_t"}
_EVEN_FUNCTIONS = {"sq", "abs", "fabs", "cos", "cosh"}
# ROOT before 6.40 writes TMath::Exp for exp, TMath::Power for pow, and so on.
_OLDER_SPELLING = re.compile(r"\bTMath::(Exp|Log|Sqrt|Power|Sin|Cos|Tan)(?=\()")


class Syntax(enum.Enum):
    NUMBER = enum.auto()
    PARAMETER = enum.auto()
    COORDINATE = enum.auto()
    NAME = enum.auto()
    OPERATOR = enum.auto()
    CALL = enum.auto()  # its children are the arguments
    BRACKETS = enum.auto()
    POWER = enum.auto()
    SIGNED = enum.auto()  # its operators stand before its only child
    PRODUCT = enum.auto()
    SUM = enum.auto()
    COMPARISON = enum.auto()  # anything that binds more weakly than a sum, also a condition or a list
    OTHER = enum.auto()


# From the weakest to the strongest, as in C++. Signs come between the last two.
_LEVELS = (
    *(
        (Syntax.COMPARISON, set(operators.split()))
        for operators in (",", "=", "? :", "||", "&&", "|", "&", "== !=", "< > <= >=", "<< >>")
    ),
    (Syntax.SUM, {"+", "-"}),
    (Syntax.PRODUCT, {"*", "/", "%"}),
    (Syntax.POWER, {"^", "**"}),
)


@dataclass(frozen=True, eq=False)
class Node:
    """The piece of a formula's `source` from `start` to `end`.

    Its `operators` join its `children`.
    """

    kind: Syntax
    source: str = field(repr=False)
    start: int
    end: int
    children: tuple[Node, ...] = ()
    operators: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return self.source[self.start : self.end]

    @property
    def name(self) -> str:
        """A name, or that of a called function, as it is written."""
        return self.text.partition("(")[0] if self.kind in (Syntax.NAME, Syntax.CALL) else ""

    @property
    def function(self) -> str:
        """The name of a called function, in lower case and without the usual namespaces."""
        return re.sub("^(TMath|std|ROOT::Math)::", "", self.name).lower() if self.kind is Syntax.CALL else ""

    @property
    def index(self) -> int:
        """The number of a parameter or a coordinate in the code."""
        return int(self.text[2:-1])

    @property
    def bare(self) -> Node:
        """The node without the brackets around it."""
        node = self
        while node.kind is Syntax.BRACKETS:
            (node,) = node.children
        return node

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it, in the order in which they begin."""
        waiting = [self]
        while waiting:
            yield (node := waiting.pop())
            waiting += reversed(node.children)

    def rewritten(self, change: Callable[[Node], str]) -> str:
        """Return the text with what `change` gives for each child in that child's place."""
        pieces, done = [], self.start
        for child in self.children:
            pieces += [self.source[done : child.start], change(child)]
            done = child.end
        return "".join(pieces) + self.source[done : self.end]


@functools.lru_cache(maxsize=1024)
def parse(source: str) -> Node:
    """Return the tree of a text or a code whose round brackets pair up.

    >>> tree = parse("gaus(0)+[a]*x^-2")
    >>> tree.kind.name, [(node.kind.name, node.text) for node in tree.children]
    ('SUM', [('CALL', 'gaus(0)'), ('PRODUCT', '[a]*x^-2')])
    """
    items: list[Node] = []
    outer: list[tuple[int, list[Node]]] = []  # for each open bracket, its place and the items before it
    for token in _TOKEN.finditer(source):
        if token[0] == "(":
            outer.append((token.start(), items))
            items = []
        elif token[0] == ")" and outer:
            inside, (start, items) = items, outer.pop()
            if items and items[-1].kind is Syntax.NAME:
                arguments = [_node_of(run, source, start + 1) for run in _split(inside, {","})[0] if inside]
                items[-1] = Node(Syntax.CALL, source, items[-1].start, token.end(), tuple(arguments))
            else:
                items.append(
                    Node(Syntax.BRACKETS, source, start, token.end(), (_node_of(inside, source, start + 1),))
                )
        else:
            items.append(Node(Syntax[str(token.lastgroup)], source, *token.span()))
    return _node_of(items, source, 0)


def _node_of(items: list[Node], source: str, place: int) -> Node:
    """Return the node of some tokens and bracketed groups. Without any, it is an empty one at `place`."""
    if len(items) <= 1:
        return items[0] if items else Node(Syntax.OTHER, source, place, place)
    start, end = items[0].start, items[-1].end
    signs = tuple(itertools.takewhile(_SIGNS.__contains__, (item.text for item in items)))
    present = {item.text for item in items if item.kind is Syntax.OPERATOR}
    for kind, operators in _LEVELS:
        if kind is Syntax.POWER and signs:
            return Node(
                Syntax.SIGNED, source, start, end, (_node_of(items[len(signs) :], source, end),), signs
            )
        runs, found = _split(items, operators) if operators & present else ([], ())
        if found:
            return Node(kind, source, start, end, tuple(_node_of(run, source, end) for run in runs), found)
    return Node(Syntax.OTHER, source, start, end, tuple(items))


def _split(items: list[Node], operators: Collection[str]) -> tuple[list[list[Node]], tuple[str, ...]]:
    """Cut the items at each of the `operators` that follows an operand.

    Return the runs, and those operators.
    """
    runs: list[list[Node]] = [[]]
    found = []
    for item in items:
        follows_an_operand = runs[-1] and runs[-1][-1].kind is not Syntax.OPERATOR
        if item.kind is Syntax.OPERATOR and item.text in operators and follows_an_operand:
            found.append(item.text)
            runs.append([])
        else:
            runs[-1].append(item)
    return runs, tuple(found)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 200 else f"{text[:200]}…")


def nesting(source: str) -> int:
    """Return the depth of the innermost round bracket, or -1 if the brackets do not pair up."""
    depths = [
        0,
        *itertools.accumulate(1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", source)),
    ]
    return -1 if min(depths) < 0 or depths[-1] else max(depths)


def is_integer(node: Node) -> bool:
    """Tell whether C++ takes this for a whole number or a truth value, unless it is cast to one."""
    node = node.bare
    if node.kind is Syntax.COMPARISON:
        around = zip(("", *node.operators), node.children, (*node.operators, ":"), strict=True)
        return all(
            is_integer(child) for before, child, after in around if before in ("?", ":") and after == ":"
        )
    if node.kind is Syntax.SIGNED and node.operators[0] == "!":
        return True
    if node.kind in (Syntax.SUM, Syntax.PRODUCT, Syntax.SIGNED) or node.function in ("abs", "min", "max"):
        return all(map(is_integer, node.children))
    if node.function == "sign" and node.children:
        return is_integer(node.children[0])
    return node.text.isdecimal() or node.function in _ROUNDING_TO_INTEGERS


@functools.lru_cache(maxsize=256)
def integer_divisors(source: str) -> tuple[Node, ...]:
    """Return each divisor by which C++ divides a whole number, and may drop a remainder."""
    found = []
    for product in parse(source).walk():
        if product.kind is Syntax.PRODUCT:
            whole = list(itertools.takewhile(is_integer, product.children))
            divisors = [
                child for sign, child in zip(product.operators, whole[1:], strict=False) if sign == "/"
            ]
            numbers = [int(node.text) for node in whole if node.text.isdecimal() and len(node.text) < 20]
            is_exact = len(whole) == len(numbers) == 2 and numbers[1] and numbers[0] % numbers[1] == 0
            found += [] if is_exact else divisors[:1]  # after the first, the quotient is real
    return tuple(found)


def with_real_divisions(source: str) -> str:
    """Return the formula as people read it, with no remainder dropped.

    >>> with_real_divisions("[a]*x^(-1/2)+(x>1)/(1+2)+[b]*1/2")
    '[a]*x^(-1/2.0)+(x>1)/(1.0*(1+2))+[b]*1/2'
    """
    while divisors := integer_divisors(source):
        node = divisors[-1]
        real = f"{node.text}.0" if node.kind is Syntax.NUMBER else f"(1.0*{node.text})"
        source = source[: node.start] + real + source[node.end :]
    return source


def parameters_in(code: str) -> list[int]:
    """Return the index of each parameter, as often as it occurs."""
    return [int(index) for index in PARAMETER.findall(code)]


@functools.lru_cache(maxsize=1024)
def axes_in(code: str) -> int:
    """Return the number of coordinates, up to the highest that the code uses, and at least one."""
    return max(map(int, re.findall(r"\bx\[(\d+)\]", code)), default=0) + 1


def addends(node: Node) -> list[str]:
    """Return the terms of a sum, also those of a sum in brackets, each with its minus sign if it has one."""
    node = node.bare
    if node.kind is not Syntax.SUM:
        return [f"({node.text})" if node.kind is Syntax.COMPARISON else node.text.removeprefix("+")]
    signed = zip(("+", *node.operators), node.children, strict=True)
    return [
        term for sign, child in signed for term in (addends(child) if sign == "+" else [f"-{child.text}"])
    ]


def sum_of(terms: Sequence[str]) -> str:
    return terms[0] + "".join(term if term.startswith("-") else f"+{term}" for term in terms[1:])


def as_formula(code: str) -> str:
    """Return the text from which TFormula compiles this code."""
    return PARAMETER.sub(r"[\1]", code)


def usual_spelling(code: str) -> str:
    return _OLDER_SPELLING.sub(lambda found: found[1].lower().removesuffix("er"), code)


def _written(node: Node, call: Callable[[Node, list[str]], str]) -> str:
    """Return code with brackets around just the operands that have operators. `call` writes a call."""
    node = node.bare
    if node.kind is Syntax.CALL:
        return call(node, [_written(child, call) for child in node.children])
    if not node.operators:
        return node.text
    operands = [
        f"({_written(child, call)})" if child.bare.operators else _written(child, call)
        for child in node.children
    ]
    if node.kind is Syntax.SIGNED:
        return "(".join(node.operators) + operands[0] + ")" * (len(node.operators) - 1)
    if node.children[0].kind is Syntax.SIGNED:  # nothing stands before it that could take its sign
        operands[0] = operands[0][1:-1]
    return operands[0] + "".join(map(str.__add__, node.operators, operands[1:]))


def bracketed(code: str) -> str:
    """Return the code as ROOT is to compile it, with each operation in brackets of its own.

    An argument 0 gets a sign, so that a function which needs a pointer is refused, and does not crash.

    >>> bracketed("x[0]>1?p[0]*f(x[0],0):p[1]+2*x[0]")
    '(x[0]>1)?(p[0]*f(x[0],+0)):(p[1]+(2*x[0]))'
    """

    def call(node: Node, arguments: list[str]) -> str:
        return f"{node.name}({','.join('+0' if code == '0' else code for code in arguments)})"

    return _written(parse(code), call)


@functools.lru_cache(maxsize=1024)
def canonical(code: str) -> str:
    """Return one spelling for all code with the same tree, whichever version of ROOT has printed it.

    >>> canonical("TMath::Sq((x[0]))*TMath::Landau(x[0],1.000000)*TMath::Abs(2*(x[0]))")
    'pow(x[0],2)*landau(x[0],1)*abs(2*x[0])'
    """

    def call(node: Node, arguments: list[str]) -> str:
        name = node.function if node.name.startswith(("TMath::", "std::")) else node.name
        arguments = [re.sub(r"^\+?(\d+)(\.0*)?$", r"\1", code) for code in arguments] + ["2"] * (name == "sq")
        return f"{'pow' if name in ('sq', 'power') else name}({','.join(arguments)})"

    return _written(parse(code), call)


def readable(code: str, names: Sequence[str]) -> str:
    """Return the code as a user would write it."""

    def written(node: Node) -> str:
        if node.kind is Syntax.PARAMETER:
            return f"[{names[node.index]}]"
        if node.kind is Syntax.COORDINATE and node.index < 3:
            return "xyz"[node.index]
        if node.name == "TMath::Sq" and len(node.children) == 1:
            base = node.children[0].bare
            is_single = base.kind in (Syntax.PARAMETER, Syntax.COORDINATE)
            return f"{written(base)}^2" if is_single else f"({written(base)})^2"
        return "pi" if node.text == "3.1415926535897931" else node.rewritten(written)

    return written(parse(code).bare)


@functools.lru_cache(maxsize=256)
def even_parameters(code: str) -> tuple[int, ...]:
    """Return the parameters whose sign provably has no effect."""
    odd, mixed = _sign_effects(parse(code))
    return tuple(sorted(set(parameters_in(code)) - odd - mixed))


def _sign_effects(node: Node) -> tuple[set[int], set[int]]:
    """Return the parameters whose sign only sets that of the value, and those whose sign may do more."""
    node = node.bare
    used = set(parameters_in(node.text))
    if not used or node.kind is Syntax.PARAMETER:
        return used, set()
    is_plain = {*node.operators} <= {"+", "-", "*", "/"}
    if not (is_plain and node.kind in (Syntax.SUM, Syntax.PRODUCT, Syntax.SIGNED, Syntax.CALL)):
        return set(), used
    odds, mixes = zip(*map(_sign_effects, node.children), strict=True)
    if node.kind is Syntax.SUM:
        odd = set.intersection(*odds)
        return odd, set().union(*mixes, set().union(*odds) - odd)
    if node.kind is Syntax.CALL:
        felt = (odd for place, odd in enumerate(odds) if not _ignores_sign(node, place))
        return set(), set().union(*mixes, *felt)
    return functools.reduce(set.symmetric_difference, odds), set().union(*mixes)


def _ignores_sign(call: Node, place: int) -> bool:
    if call.function in ("pow", "power"):
        return place == 0 and bool(re.fullmatch(r"-?\d*[02468](\.0*)?", call.children[-1].bare.text))
    # With a fourth argument, TMath::Gaus may divide by its width.
    return call.function in _EVEN_FUNCTIONS or (call.function, len(call.children), place) == ("gaus", 3, 2)
