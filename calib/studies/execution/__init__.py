"""Running many tasks, on any number of workers and across interruptions."""
