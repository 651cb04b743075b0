"""The EEG's clock: triggers, alignment, export."""
