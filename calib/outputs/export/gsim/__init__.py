"""A model as an OpenQuake GSIM that needs no calib: tables, and a class that adds them up."""
