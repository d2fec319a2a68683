"""`ipctx train`. Only this package needs the `train` extra."""
