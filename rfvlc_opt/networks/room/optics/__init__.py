"""The optical channel of a box-shaped room. docs/optics.md explains the method."""
