"""Messages to tracks: frames, gating, association, track management. `tracker` joins them."""
