"""A region in the equations of Yenier & Atkinson (2015) alone: ``ya15.json``."""
