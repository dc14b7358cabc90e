"""What all numerical code runs on: arrays, the compiler, threads, random streams and progress."""
