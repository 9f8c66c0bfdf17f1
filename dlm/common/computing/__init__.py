"""How work gets onto the processor: kernels, threads and processes."""
