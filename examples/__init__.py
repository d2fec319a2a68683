"""Worked examples. This file keeps a dependency's stray `examples` package from hiding them."""
