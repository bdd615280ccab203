"""What flies: tracking, the engine, the service and its consumers."""
