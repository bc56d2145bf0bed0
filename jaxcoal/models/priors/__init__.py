"""Priors on N(t): the built-in ones, those that add to another, and a user's own."""
