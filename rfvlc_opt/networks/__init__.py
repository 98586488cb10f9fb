"""Everything that makes gains: scenarios, and the networks that are drawn from them."""
