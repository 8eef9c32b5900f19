"""The hierarchical model that fits all regional terms at once; README.md derives it."""
