"""The checker of lower bounds on states and weights. docs/methods/minimality.md proves its theorems."""
