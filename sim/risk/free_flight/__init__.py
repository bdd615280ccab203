"""Airliners that keep themselves apart, after Blom and others. See docs/free-flight.md."""
