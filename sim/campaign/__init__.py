"""Many random encounters, flown with and without avoidance."""
