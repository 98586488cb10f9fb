"""The folder that keeps a study's finished rows, so that it can be resumed."""
