"""The built-in strategies. Each sub-package is a plugin with an entry point of its own."""
