"""Graphviz's DOT language: its nodes and edges. Labels count only in the models that AALpy saves."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from treepart.errors import InputError
from treepart.formats.graphs.aalpy import START, Edge, aalpy_model
from treepart.formats.graphs.plain import both_ways, named_graph
from treepart.model import Model
from treepart.text.decoding import Text, quoted

MAX_NESTING = 100
MAX_IMPLIED_EDGES = 10_000_000
"""Edges beyond one for each character, as `{a b} -> {c d}` implies them."""

_TOKEN = re.compile(
    r"""(?:\s|//[^\n]*|\#[^\n]*|/\*.*?\*/)*+(?:
        "(?P<string>(?:[^"\\]|\\.)*+)"
      | (?P<word>[A-Za-z_\x80-\U0010ffff][\w\x80-\U0010ffff]*|-?(?:\.[0-9]+|[0-9]+(?:\.[0-9]*)?))
      | (?P<symbol>->|--|.)
      | (?P<end>\Z)
    )""",
    re.VERBOSE | re.DOTALL,
)
_ANGLE = re.compile(r"[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")


class _Token(NamedTuple):
    kind: str
    """`name`, `end`, a keyword or a symbol."""
    text: str
    start: int


def is_dot(text: Text) -> bool:
    tokens = _tokens(text.data[: 2**16].decode(errors="ignore"))
    kinds = [token.kind for _, token in zip(range(4), tokens, strict=False) if token.kind != "strict"]
    return kinds[0] in ("graph", "digraph") and "{" in kinds[1:3]


def read_dot(text: Text) -> Model:
    parser = _Parser(text)
    vertices = parser.graph()
    edges = parser.edges if parser.arrow == "->" else both_ways(text.name, parser.edges)
    graph = named_graph(text.name, vertices, edges)
    if START in vertices and parser.arrow == "->":
        outputs = {vertex: parser.node_labels.get(vertex, "") for vertex in vertices}
        labelled = [Edge(*ends, *parser.edge_labels.get(k, ("", 0))) for k, ends in enumerate(parser.edges)]
        if model := aalpy_model(text.name, outputs, labelled):
            return replace(model, plain_graph=graph)
    return graph


def _tokens(source: str) -> Iterator[_Token]:
    position = 0
    while (match := _TOKEN.match(source, position)) and match.lastgroup != "end":
        kind, position = str(match.lastgroup), match.end()
        text, start = match[kind], match.start(kind)
        if kind == "string":
            yield _Token("name", text.replace("\\\n", "").replace('\\"', '"'), start)
        elif kind == "word":
            yield _Token(text.lower() if text.lower() in _KEYWORDS else "name", text, start)
        elif text == "<":
            position = _end_of_html(source, start)
            yield _Token("name", source[start + 1 : position - 1], start)
        else:
            yield _Token(text, text, start)
    yield _Token("end", "", len(source.rstrip()))


def _end_of_html(source: str, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(source, start):
        depth += 1 if angle[0] == "<" else -1
        if depth == 0:
            return angle.end()
    return len(source)


class _Parser:
    def __init__(self, text: Text) -> None:
        self.edges: list[tuple[str, str]] = []
        self.arrow = "->"
        self.node_labels: dict[str, str] = {}
        self.edge_labels: dict[int, tuple[str, int]] = {}
        """The label of the edge at each position, and its line."""
        self._line, self._line_counted_to = text.first_line, 0
        self._text, self._source = text, str(text)
        self._tokens = _tokens(self._source)
        self._next = next(self._tokens)
        self._subgraphs: dict[str, dict[str, None]] = {}

    def graph(self) -> list[str]:
        self._accept("strict")
        if self._accept("graph"):
            self.arrow = "--"
        else:
            self._expect("digraph")
        if self._next.kind == "name":
            self._name()
        vertices = self._statements(0)
        self._accept(";")
        if self._next.kind != "end":
            raise self._unexpected("the end of the file after one graph")
        return list(vertices)

    def _statements(self, depth: int) -> dict[str, None]:
        """Read `{ ... }` and return its vertices in order."""
        if depth > MAX_NESTING:
            raise self._error(f"subgraphs are nested more than {MAX_NESTING} deep")
        self._expect("{")
        vertices: dict[str, None] = {}
        while not self._accept("}"):
            if any(self._accept(keyword) for keyword in ("graph", "node", "edge", ";")):
                self._label_among_attributes()
            else:
                self._edge_chain(vertices, depth)
        return vertices

    def _edge_chain(self, vertices: dict[str, None], depth: int) -> None:
        start, tails = self._next.start, self._end_point(depth)
        if self._accept("="):  # it was the name of an attribute
            self._name()
            return
        vertices.update(tails)
        first_edge = len(self.edges)
        while self._accept(self.arrow):
            heads = self._end_point(depth)
            if len(self.edges) + len(tails) * len(heads) > len(self._source) + MAX_IMPLIED_EDGES:
                raise self._error(f"the subgraphs imply more than {MAX_IMPLIED_EDGES:,} edges")
            self.edges += product(tails, heads)
            vertices.update(tails := heads)
        if (label := self._label_among_attributes()) is None:
            return
        if first_edge == len(self.edges):
            self.node_labels.update(dict.fromkeys(tails, label))
        self._line += self._source.count("\n", self._line_counted_to, start)
        self._line_counted_to = max(start, self._line_counted_to)
        self.edge_labels.update(dict.fromkeys(range(first_edge, len(self.edges)), (label, self._line)))

    def _end_point(self, depth: int) -> dict[str, None]:
        if self._accept("subgraph") and self._next.kind == "name":
            members = self._subgraphs.setdefault(self._name(), {})
            if self._next.kind == "{":
                members.update(self._statements(depth + 1))
            return dict(members)
        if self._next.kind == "{":
            return self._statements(depth + 1)
        members = {}
        while not members or self._accept(","):
            members[self._name()] = None
            while self._accept(":"):  # a port
                self._name()
        return members

    def _label_among_attributes(self) -> str | None:
        """Read any lists such as `[label="a", shape=box]`."""
        label = None
        while self._accept("["):
            while not self._accept("]"):
                is_label = self._next.text == "label"
                if not any(self._accept(kind) for kind in ("name", "=", ",", ";", "+", *_KEYWORDS)):
                    raise self._unexpected("an attribute or ']'")
                if is_label and self._accept("=") and self._next.kind == "name":
                    label = self._name()
        return label

    def _name(self) -> str:
        name = self._expect("name")
        while self._accept("+"):
            name += self._expect("name")
        return name

    def _accept(self, kind: str) -> bool:
        found = self._next.kind == kind
        if found:
            self._next = next(self._tokens)
        return found

    def _expect(self, kind: str) -> str:
        text = self._next.text
        if not self._accept(kind):
            raise self._unexpected("a name" if kind == "name" else f"'{kind}'")
        return text

    def _unexpected(self, wanted: str) -> InputError:
        found = "the end of the file" if self._next.kind == "end" else quoted(self._next.text)
        return self._error(f"expected {wanted}, found {found}")

    def _error(self, cause: str) -> InputError:
        return self._text.error(cause, self._source.count("\n", 0, self._next.start) + 1)
