"""Any study, over a points of inputs."""
