"""The fixes of all files into one encounter, with a track for each aircraft."""
