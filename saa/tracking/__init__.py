"""What lies between a message and a track: frames, outliers, association and duplicates.

`saa.traffic` puts the parts together. See docs/sensors.md.
"""
