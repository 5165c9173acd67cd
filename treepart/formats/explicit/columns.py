"""Transitions written one to a line, as PRISM, Storm and MRMC all do."""

from dataclasses import dataclass, field

from treepart.formats.assemble import Entries, Listing
from treepart.text.decoding import Line, Text
from treepart.text.fields import Block, Vocabulary

CHAIN = ("source", "target", "value")
MDP = ("source", "choice", "target", "value")
LTS = ("source", "choice", "target")
POMDP = (*MDP, "observation")


@dataclass
class Collector:
    """Gathers the transitions of a text, block by block."""

    text: Text
    values: Vocabulary = field(default_factory=Vocabulary)
    actions: Vocabulary = field(default_factory=Vocabulary)
    parts: list[Entries] = field(default_factory=list)

    def add_rows(self, block: Block, layout: tuple[str, ...]) -> None:
        """Add rows that hold the fields of `layout`, and then perhaps an action."""
        fits = (block.width == len(layout)) | (block.width == len(layout) + 1)
        block.require(fits, f"'{' '.join(layout)} [action]'")
        entries = Entries(
            sources=block.integers(0),
            choices=block.integers(1, "choice") if "choice" in layout else None,
            targets=block.integers(layout.index("target")),
            values=block.words(layout.index("value"), self.values) if "value" in layout else None,
            actions=block.words(len(layout), self.actions),
            lines=block.lines,
        )
        if layout == CHAIN:
            self._refuse_numeric_actions(block)
        self.parts.append(entries)

    def _refuse_numeric_actions(self, block: Block) -> None:
        """A fourth number in a chain's line is no action name: the line probably belongs to an MDP."""
        named, _ = block.where(block.width > len(CHAIN)).groups(len(CHAIN))
        named.require(~named.initial_is(b"0123456789."), "an action name or nothing after the value")

    def listing(self, model_type: str, num_states: int | None = None, first_state: int = 0) -> Listing:
        entries, self.parts = Entries.join(self.parts), []
        words = self.values.words(), self.actions.words()
        return Listing(self.text.name, model_type, entries, *words, num_states, first_state)


def require_count(text: Text, header: Line, what: str, announced: int, found: int) -> None:
    if announced != found:
        hint = "; is it truncated?" if found < announced else ""
        raise text.error(f"the header announces {announced} {what}, but the file has {found}{hint}", header)
