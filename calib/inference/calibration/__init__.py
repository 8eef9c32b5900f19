"""What the methods of calibration share: their plan, their result, and how it is told."""
