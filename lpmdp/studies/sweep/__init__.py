"""Any study, over a grid of inputs."""
