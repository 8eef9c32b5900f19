"""Flatfile layouts, the record table, and the selection of records for a fit."""
