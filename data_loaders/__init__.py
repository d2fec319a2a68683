"""Public data about addresses and organisations: what there is, how to fetch it, how to read it."""
