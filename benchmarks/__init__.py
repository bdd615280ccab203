"""Measurements of speed, accuracy and memory. Run each as `python -m benchmarks.NAME`."""
