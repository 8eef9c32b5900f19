"""Tables in and out of files, however they were saved. Nothing here knows any seismology."""
