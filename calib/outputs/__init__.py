"""Run files and folders, figures, the report, and export to hazard codes."""
