"""The filters behind a track: one for each motion model."""
