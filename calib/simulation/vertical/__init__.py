"""Vertical motion, from inclined P and SV waves (Silva et al. 2002, Appendices A and B)."""
