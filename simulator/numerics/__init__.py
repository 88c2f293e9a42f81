"""What all the computing rests on: arrays, instants, compiled kernels and the memory at hand."""
