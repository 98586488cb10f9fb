"""Joint optimisation and the proved bound."""
