"""The paper's network: a macrocell with picocells and rooms."""
