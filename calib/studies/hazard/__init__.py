"""The hazard from one simple source, which shows how much each branch of a tree matters."""
