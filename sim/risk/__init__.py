"""`saa risk`: how often the whole loop ends in a collision. See docs/risk.md."""
