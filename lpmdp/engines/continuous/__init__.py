"""The MDP with true loads, continuous moves and continuous sizes."""
