"""From a bench file to open instruments, signal paths and the operator."""
