"""What a PRISM-language or JANI model means, apart from the language that it is written in.

Both languages are translated into a `description.Network`. Storm finds its reachable states, and this
package then works out the moves of all these states at once, in exact arithmetic.
"""
