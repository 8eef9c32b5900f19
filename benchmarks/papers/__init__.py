"""The page "Reproducing the papers": python -m benchmarks.papers writes docs/papers.md."""
