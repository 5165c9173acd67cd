"""GraphML: its nodes and edges, at any depth of nesting."""

from xml.parsers import expat

from treepart.errors import InputError
from treepart.formats.graphs.plain import both_ways, named_graph
from treepart.model import Model
from treepart.text.decoding import Text, quoted


def read_graphml(text: Text) -> Model:
    reader = _Reader(text)
    try:
        reader.parser.Parse(text.data.lstrip(), True)
    except expat.ExpatError as error:
        raise reader.error(f"not valid XML: {expat.ErrorString(error.code)}") from None
    return named_graph(text.name, reader.vertices, reader.directed + both_ways(text.name, reader.undirected))


class _Reader:
    def __init__(self, text: Text) -> None:
        self.vertices: list[str] = []
        self.directed: list[tuple[str, str]] = []
        self.undirected: list[tuple[str, str]] = []
        self._text = text
        self._open: list[str] = []
        self._directed_by_default: list[bool] = []
        self._has_graph = False
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self._refuse_entity

    def error(self, cause: str) -> InputError:
        blank_lines = self._text.line_at(self._text.data.find(b"<")) - 1
        return self._text.error(cause, blank_lines + self.parser.CurrentLineNumber)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(":")[2], self._open[-1] if self._open else None
        if parent is None and tag != "graphml":
            raise self.error(f"this XML file is not GraphML: its root is {quoted(tag)}")
        if parent in ("data", "key"):  # other vocabularies may use the same tags
            tag = parent
        elif tag == "graph":
            self._start_graph(attributes, is_top=parent == "graphml")
        elif parent == "graph":
            self._add(tag, attributes)
        self._open.append(tag)

    def _start_graph(self, attributes: dict[str, str], *, is_top: bool) -> None:
        if is_top and self._has_graph:
            raise self.error("the file holds more than one graph")
        self._has_graph = True
        self._directed_by_default.append(attributes.get("edgedefault") != "undirected")

    def _add(self, tag: str, attributes: dict[str, str]) -> None:
        try:
            if tag == "node":
                self.vertices.append(attributes["id"])
            elif tag == "edge":
                stated = attributes.get("directed")
                is_directed = self._directed_by_default[-1] if stated is None else stated in ("true", "1")
                edges = self.directed if is_directed else self.undirected
                edges.append((attributes["source"], attributes["target"]))
            elif tag == "hyperedge":
                raise self.error("hyperedges are not supported")
        except KeyError as error:
            raise self.error(f"this {tag} lacks the attribute {error}") from None

    def _end(self, _name: str) -> None:
        if self._open.pop() == "graph":
            self._directed_by_default.pop()

    def _refuse_entity(self, *_: object) -> None:
        raise self.error("XML entity declarations are not supported")
