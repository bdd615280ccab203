"""Measures a model on recorded flights, and fits it to them."""
