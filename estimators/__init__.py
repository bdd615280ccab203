"""Rare-event numerics."""
