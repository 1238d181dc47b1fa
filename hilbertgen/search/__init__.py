"""Finding the best core for a request. `planner` reads the request; `ranking` says what is best."""
