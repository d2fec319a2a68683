"""Enrichment of log files: read, look up, take the addresses out, write."""
