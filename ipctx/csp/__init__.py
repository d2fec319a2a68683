"""The publisher's checks: what a page's policies allow, and whether a bridge is deployed right."""
