"""`saa trial`: flies a mission in ArduPilot's simulator, and sends an aircraft at it."""
