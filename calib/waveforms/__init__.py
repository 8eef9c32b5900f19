"""From waveforms to a record table. Only this package imports ObsPy, and only where it is used."""
