"""One fit: records and settings in, an immutable result out."""
