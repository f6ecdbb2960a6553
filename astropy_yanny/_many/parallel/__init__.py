"""Read batches of files on an executor: the user's, or that of `workers=`."""
