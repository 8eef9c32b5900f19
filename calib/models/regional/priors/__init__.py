"""What is assumed of a region before its records are seen."""
