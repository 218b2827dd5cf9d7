"""Any diffusers pipeline as a velocity: its own call, paused at each step of its loop."""
