"""`saa onboard` and `saa check`: all the parts from one file, and the check before flight."""

# Names the file by which a bridge that is to fly tells its successor to stay out.
MARK_VARIABLE = "SAA_FLY_MARK"
