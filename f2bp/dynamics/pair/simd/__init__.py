"""Several runs of split8 that step together, one in each lane of the processor's vectors."""
