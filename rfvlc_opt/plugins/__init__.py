"""How stages and strategies are registered, configured and composed."""
