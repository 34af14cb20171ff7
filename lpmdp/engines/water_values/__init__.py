"""The planner: sizes and a policy for any linear system, from one value function a store."""
