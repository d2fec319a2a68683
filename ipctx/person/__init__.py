"""The vendor's tools behind `ipctx person`. Only `fitting` imports torch."""
