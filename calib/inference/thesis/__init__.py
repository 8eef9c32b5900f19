"""The stepwise procedures of Yenier (2015), as published, and a region in its equations."""
