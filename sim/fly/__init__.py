"""`saa fly`: closed-loop flights in JSBSim and BlueSky. See docs/simulators.md."""
