"""The ways in which a file can hold a network with its gains."""
