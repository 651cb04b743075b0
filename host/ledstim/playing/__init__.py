"""One run in progress: stream, recorder, live control, signals, LSL."""
