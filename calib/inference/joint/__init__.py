"""The hierarchical model that fits all regional terms at once; docs/methods.md derives it."""
