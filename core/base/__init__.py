"""What every layer uses: errors, text, limits, progress, and the compiler of the kernels."""
