"""From evidence to verdicts. Organisations' names live here, and get no further."""
