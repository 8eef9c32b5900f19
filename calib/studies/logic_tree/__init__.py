"""Weighted branches that stand for an epistemic uncertainty."""
