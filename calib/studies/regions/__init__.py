"""One fit for each region of a flatfile, and their comparison."""
