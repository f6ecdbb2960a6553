"""Where the batches are read: in the caller, in loky's processes or on an executor."""
