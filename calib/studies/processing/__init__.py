"""Processing an archive of waveforms, on any number of workers and across interruptions."""
