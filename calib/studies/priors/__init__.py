"""Learning the built-in regional priors from real regions; README.md has the method."""
