"""From evidence to verdicts. Names of organisations live only here."""
