"""The array tokeniser and the number parser, against Python's own."""

from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

from treepart.numbers import format_rational, parse_rational
from treepart.text import spans
from treepart.text.decoding import Text
from treepart.text.fields import Vocabulary, blocks

WORDS = st.text("ab", min_size=1, max_size=2) | st.builds(
    lambda length, end: "a" * length + end, st.sampled_from([7, 8, 63, 64, 70]), st.text("abü", max_size=1)
)


def only_block(content):
    [block] = blocks(Text.decode(content.encode(), "text"))
    return block


@pytest.mark.parametrize("hash_bits", [1, 14])
@given(lines=st.lists(st.lists(WORDS, max_size=3), max_size=12), gap=st.sampled_from([" ", "\t", " \t "]))
def test_words_and_line_numbers(monkeypatch, hash_bits, lines, gap):
    monkeypatch.setattr(spans, "_HASH_BITS", hash_bits)
    block, vocabulary = only_block("\n".join(gap.join(line) for line in lines)), Vocabulary()
    assert block.lines.tolist() == [number for number, line in enumerate(lines, 1) if line]
    for column in range(3):
        codes = block.words(column, vocabulary)
        expected = ["".join(line[column : column + 1]) for line in lines if line]
        assert [vocabulary.words()[code] for code in codes] == expected


@given(st.lists(st.text("0123456789", min_size=1, max_size=26) | st.text("09/:ü.", min_size=1), min_size=1))
def test_integers(words):
    block = only_block(" ".join(words))
    values, good = spans.parse_integers(block.chars, block.starts, block.ends - block.starts)
    assert good.tolist() == [word.isdigit() and len(word) <= 18 for word in words]
    assert values[good].tolist() == [int(words[index]) for index in np.flatnonzero(good)]


@given(st.from_regex(r"[-+]?([0-9]{1,4}\.?[0-9]{0,4}|\.[0-9]{1,4})([eE][-+]?[0-9]{1,2})?", fullmatch=True))
def test_decimals_are_exact(literal):
    assert parse_rational(literal) == Fraction(literal)


@given(st.fractions(min_value=0) | st.decimals(0, 1000, places=5).map(Fraction))
def test_a_number_is_written_as_a_decimal_where_it_has_one(value):
    written = format_rational(mpq(value))
    assert Fraction(written) == value
    assert ("/" in written) == bool(10**300 % value.denominator)
