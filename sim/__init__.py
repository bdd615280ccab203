"""What stays on the ground: simulators, campaigns and studies. Only its commands are public."""
