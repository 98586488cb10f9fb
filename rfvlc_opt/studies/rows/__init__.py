"""What one row is: how it is computed, and which figures it holds."""
