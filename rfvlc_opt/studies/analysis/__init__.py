"""Statistics of the rows in a folder. Nothing here formats or draws."""
