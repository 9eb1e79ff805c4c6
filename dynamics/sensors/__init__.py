"""The instruments, and the `Measurement` that they give."""
