"""What the studies return: one module for each command, and the parts that they share."""
