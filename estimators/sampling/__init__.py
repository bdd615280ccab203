"""Sampling methods: each is a run that can be advanced piece by piece."""
