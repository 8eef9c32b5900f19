"""Run files and run folders, and what each command's folder holds."""
