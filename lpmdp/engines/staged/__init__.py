"""The engine of daily and weekly stages. It joins the planner, the simulator and the prover."""
