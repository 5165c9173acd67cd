"""What a PRISM-language or JANI model means, apart from the language that it is written in.

Both languages are translated into a `description.Network`. A `moves.Explorer` finds the moves of its states,
with exact numbers, and `assembly` makes a model of them.
"""
