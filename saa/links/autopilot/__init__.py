"""The talk with the ownship's autopilot: setting its link up, judging it, and flying advice."""
