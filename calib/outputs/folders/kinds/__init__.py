"""One module for each command that makes a run, named after it, with its `KIND`.

Figures are imported where they are drawn, so that a run without a report needs no matplotlib.
"""
