"""What stays on the ground: scenarios, sensor models and the demo."""
