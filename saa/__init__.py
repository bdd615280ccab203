"""What flies: tracking, the engine, the service and its consumers.

Only the names in docs/compatibility.md are public.
"""
