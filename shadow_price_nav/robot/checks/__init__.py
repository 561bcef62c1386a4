"""Find what stands between this computer and the mesh, without changing anything.

A check takes the flags of `mesh_check`, and yields each problem in one line: the cause, then the
fix. It raises ShadowPriceError if it cannot tell.
"""
