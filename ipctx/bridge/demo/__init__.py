"""`ipctx demo`: publishers and the vendor on one loopback port. The service never loads this."""
