"""The index: its file format, look-up, distribution and export."""
