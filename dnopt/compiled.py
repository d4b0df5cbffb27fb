"""How loops are compiled. They release the GIL, so Dask's threads run them side by side."""

import numba

# Sums may be reordered, which lets them vectorize; infinities keep their meaning, so zero noise is still found.
kernel = numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})
