"""A module for each kind of file. They give keys, cells and arrays, and know no network."""
