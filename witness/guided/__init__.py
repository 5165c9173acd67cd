"""Exploring only the part of a program that a witness needs. docs/methods/guided.md explains it."""
