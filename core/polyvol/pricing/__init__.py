"""Pricing: an expansion and a claim in, a result out."""
