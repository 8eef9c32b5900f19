"""Learning the built-in regional priors from real regions; docs/priors.md has the method."""
