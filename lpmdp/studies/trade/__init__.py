"""A merchant battery: fit a policy to past prices, and run it on later ones."""
