"""C functions of one problem, for `fastrank.jit`. Python sees none of them: they are in `__pyx_capi__`."""
