"""Reward files: PRISM's .srew and .trew, which are also sections of a .pexp, and Storm's and MRMC's .rew."""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.formats.explicit.columns import require_count
from treepart.formats.explicit.labels import require_states
from treepart.formats.explicit.rewards import by_name, find_entries, reward_numbers
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.text.decoding import Text
from treepart.text.fields import Block, Vocabulary, blocks, header_count
from treepart.text.unpack import STANDARD_INPUT, WRAPPINGS, without_compression

_STATE_SUFFIXES = (".srew", ".state.rew", ".rew")
_TRANSITION_SUFFIXES = (".trew", ".trans.rew", ".rewi")
# After the model's stem: PRISM numbers the files of several structures, and Storm's users name them.
_AFTER_STEM = re.compile(
    r"(?P<tag>[0-9]{0,4}|\.[^.]+?)??"
    rf"(?P<suffix>{'|'.join(map(re.escape, _STATE_SUFFIXES + _TRANSITION_SUFFIXES))})"
    rf"(?:{'|'.join(map(re.escape, WRAPPINGS))})",
    re.IGNORECASE,
)
_STRUCTURE = re.compile(r'#\s*Reward\s+structure\s*:?\s*(?:"(.*)")?')
_FOR_STATES = re.compile(r"#\s*State\s+rewards")


@dataclass(frozen=True)
class RewardFile:
    path: str
    tag: str
    """What follows the model's stem: nothing, a number, or a dot and a name. One structure has one tag."""
    is_for_states: bool


def reward_files_beside(path: str) -> list[RewardFile]:
    """The reward files of the model at `path`, in the order of their structures."""
    if path == STANDARD_INPUT:
        return []
    model = without_compression(Path(path))
    try:
        names = set(os.listdir(model.parent))
    except OSError:
        return []
    found: dict[tuple[str, bool], RewardFile] = {}
    for name in sorted(name for name in names if name.startswith(model.stem)):
        if match := _AFTER_STEM.fullmatch(name, len(model.stem)):
            tag, is_for_states = match["tag"] or "", match["suffix"].lower() in _STATE_SUFFIXES
            # dice2.srew is the second structure of dice.tra only if there is no dice2.tra.
            owners = {model.stem + tag + model.suffix + ending for ending in WRAPPINGS}
            if not tag or not owners & names:
                file = RewardFile(str(model.with_name(name)), tag, is_for_states)
                found.setdefault((tag, is_for_states), file)
    return sorted(found.values(), key=lambda file: (int(file.tag) if file.tag.isdigit() else 0, file.tag))


def read_reward_files(model: Model, files: Iterable[RewardFile], *, is_prism: bool) -> dict[str, Rewards]:
    """The structures in the files beside a model. `is_prism` says that the model is in PRISM's format."""
    names: dict[str, str] = {}
    structures: dict[str, Rewards] = {}
    for file in files:
        names.setdefault(file.tag, file.tag[1:] if file.tag.startswith(".") else "")
        rewards = structures.get(file.tag, Rewards())
        try:
            text = Text.read(file.path)
        except InputError as error:
            structures[file.tag] = Rewards.refused(error)
            continue
        names[file.tag] = _declared_name(text) or names[file.tag]
        has_counts = is_prism and without_compression(Path(file.path)).suffix.lower() != ".rew"
        structures[file.tag] = _with_part(rewards, model, text, file.is_for_states, has_counts)
    return by_name((names[tag], rewards) for tag, rewards in structures.items())


def read_reward_sections(model: Model, sections: Iterable[Text]) -> dict[str, Rewards]:
    """The structures in a .pexp file. The state rewards of each precede its transition rewards."""
    structures: list[tuple[str, Rewards]] = []
    awaits_transitions = False
    for text in sections:
        name, is_for_states = _declared_name(text), any(map(_FOR_STATES.match, _leading_comments(text)))
        continues = awaits_transitions and not is_for_states and structures[-1][0] == name
        rewards = structures.pop()[1] if continues else Rewards()
        structures.append((name, _with_part(rewards, model, text, is_for_states, has_counts=True)))
        awaits_transitions = is_for_states
    return by_name(structures)


def _leading_comments(text: Text) -> Iterable[str]:
    return takewhile(lambda content: content.startswith("#"), (line.content for line in text.lines()))


def _declared_name(text: Text) -> str:
    return next((found[1] or "" for found in map(_STRUCTURE.match, _leading_comments(text)) if found), "")


def _with_part(rewards: Rewards, model: Model, text: Text, is_for_states: bool, has_counts: bool) -> Rewards:
    if rewards.refusal:
        return rewards
    try:
        numbers = _read_part(model, text, is_for_states, has_counts)
    except InputError as error:
        return Rewards.refused(error)
    return replace(rewards, per_state=numbers) if is_for_states else replace(rewards, per_entry=numbers)


def _read_part(model: Model, text: Text, is_for_states: bool, has_counts: bool) -> Numbers | None:
    """One reward for each state or for each entry; 0 where the text lists none."""
    header = text.first("#")
    if header is None and has_counts:
        raise text.error("the reward file is empty")
    # Counts begin with the number of states, which is no state if these are numbered from 0.
    if header and (has_counts or (model.names[0] == 0 and header.fields[0] == str(model.num_states))):
        counts = [header_count(text, header, field, "states or rewards") for field in header.fields]
        if counts[0] != model.num_states:
            raise text.error(f"it is for {counts[0]} states, but the model has {model.num_states}", header)
        body, announced = text.after(header), counts[-1]
    else:
        body, announced = text, None
        while (line := body.first("#")) and line.content[0].isalpha():  # a model type, or MRMC's counts
            body = body.after(line)
    vocabulary, parts = Vocabulary(), []
    vocabulary.encode([b"0"])
    for block in blocks(body):
        places, column = (_states(model, block), 1) if is_for_states else _entries(model, block)
        parts.append((places, block.words(column, vocabulary), block.lines))
    places, codes, lines = (np.concatenate(column) for column in zip(*parts, strict=True))
    if header and announced is not None:
        require_count(text, header, "rewards", announced, len(places))
    listed = reward_numbers(codes, vocabulary.words(), lambda row, cause: text.error(cause, int(lines[row])))
    if listed is None:
        return None
    if (stray := (places < 0) & listed.is_positive()).any():
        raise text.error("the model has no such transition", int(lines[stray.argmax()]))
    known = places >= 0
    spread = np.zeros(model.num_states if is_for_states else len(model.targets), np.int32)
    spread[places[known]] = codes[known]
    if (differs := listed.rounded[spread[places[known]]] != listed.floats()[known]).any():
        what = "state" if is_for_states else "transition"
        raise text.error(
            f"this {what} is listed again with another reward", int(lines[known][differs.argmax()])
        )
    if not is_for_states and model.kind != "mdp":
        _require_unambiguous(
            model, text, places[known & listed.is_positive()], lines[known & listed.is_positive()]
        )
    return replace(listed, codes=spread)


def _require_unambiguous(model: Model, text: Text, entries: Ints, lines: Ints) -> None:
    """PRISM lists a chain's transition once for each action, but its rewards without saying for which."""
    written = 1 + np.bincount(model.merged_entries, minlength=len(model.targets))
    unclear = (np.bincount(entries, minlength=len(written)) < written)[entries]
    if unclear.any():
        cause = "the model lists this transition several times, and it is unclear which earns the reward"
        raise text.error(
            f"{cause}; export the model as UMB, or give its source", int(lines[unclear.argmax()])
        )


def _states(model: Model, block: Block) -> Ints:
    block.require(block.width == 2, "'state reward'")
    return require_states(block, block.integers(0), int(model.names[0]), model.num_states)


def _entries(model: Model, block: Block) -> tuple[Ints, int]:
    """The entry that each row names, or -1, and the column of the rewards."""
    layout = (
        ("source", "choice", "target", "reward") if model.kind == "mdp" else ("source", "target", "reward")
    )
    column = len(layout) - 1
    block.require(block.width >= len(layout), f"'{' '.join(layout)}'")
    actions, _ = block.where(block.width > len(layout)).groups(len(layout))
    actions.require(~actions.initial_is(b"0123456789."), "an action name or nothing after the reward")
    sources, targets = (
        require_states(block, block.integers(k), int(model.names[0]), model.num_states)
        for k in (0, column - 1)
    )
    choices = model.choice_start[sources] + (block.integers(1, "choice") if model.kind == "mdp" else 0)
    exists = choices < model.choice_start[sources + 1]
    return np.where(exists, find_entries(model, choices * exists, targets), -1), column
