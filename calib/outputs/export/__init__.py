"""Models and logic trees as files for hazard codes."""
