"""Networks that a user's files hold in number, and that are read one at a time: a study's drops."""
