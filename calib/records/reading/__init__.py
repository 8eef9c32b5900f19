"""From a file's cells to the record table: layouts, names, units and components."""
