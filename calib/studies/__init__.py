"""Many fits or simulations: validation, sweeps, logic trees, suites and synthetic flatfiles."""
