"""The draw loop, with its random streams, budgets and restarts. It knows no geometry."""
