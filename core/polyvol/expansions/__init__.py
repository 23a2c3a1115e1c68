"""Expansions: the law of an underlying under a model, in a form that prices any strike cheaply."""
