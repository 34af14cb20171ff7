"""What is not known in advance: chains and regimes of the weather, and outages of plants."""
